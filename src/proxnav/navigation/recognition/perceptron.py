"""A perceptron with one hidden layer, which scores how like each class a descriptor is."""

import math

import numpy as np
from scipy.special import softmax

from proxnav.arrays import Array, Indices

_HIDDEN, _STEPS, _BATCH = 128, 1500, 256
_RATE, _DECAY, _NOISE = 0.015, 0.1, 0.5


def scores(inputs: Array, first: Array, second: Array) -> Array:
    """The last row of `first` is the bias."""
    return np.asarray((inputs @ first[:-1] + first[-1]).clip(min=0) @ second)


def train(inputs: Array, classes: Indices, random: np.random.Generator) -> tuple[Array, Array]:
    """By AdamW on the cross entropy. Inputs should have unit variance, and get noise added."""
    size, wanted = inputs.shape[1], np.eye(classes.max() + 1, dtype=np.float32)
    first = random.standard_normal((size + 1, _HIDDEN), np.float32) / math.sqrt(size)
    second = np.zeros((_HIDDEN, len(wanted)), np.float32)
    noise = _NOISE * random.standard_normal((16, _BATCH, size), np.float32)
    moments = [np.zeros((2, *layer.shape), np.float32) for layer in (first, second)]
    steps = min(_STEPS, len(inputs) // 10 + 100)
    for step in range(steps):
        rows = random.integers(len(inputs), size=_BATCH)
        batch = inputs[rows] + noise[step % len(noise)]
        hidden = (batch @ first[:-1] + first[-1]).clip(min=0)
        miss = softmax(hidden @ second, axis=1) - wanted[classes[rows]]
        back = (miss @ second.T) * (hidden > 0)
        slopes = np.vstack([batch.T @ back, back.sum(axis=0)]), hidden.T @ miss
        for layer, (mean, square), slope in zip((first, second), moments, slopes, strict=True):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope**2 - square)
            layer -= _RATE * (1 - step / steps) * (mean / (np.sqrt(square) + 1e-6) + _DECAY * layer)
    return first, second
