"""Fault detection, isolation and recovery, for any estimator."""
