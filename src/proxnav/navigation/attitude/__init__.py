"""The spacecraft's own attitude and rate, for every estimator."""
