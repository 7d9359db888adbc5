"""Fault detection, isolation and recovery (FDIR), for any estimator."""
