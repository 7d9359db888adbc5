"""Tells a wrong inertia or a weak torque from a failed sensor, by Bayes factors."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Measurement
from proxnav.filters.widening import evidence, widened
from proxnav.health import MODEL, THRUSTERS
from proxnav.navigation.attitude.calibrating import EXACT, ONSETS, CalibratingMekf
from proxnav.navigation.attitude.mekf import SUSPECT_SHARE, AttitudeState, Mekf, forgotten
from proxnav.navigation.fdir.agreement import agrees
from proxnav.navigation.fdir.gating import Gate

_WRONG_INERTIA = 0.2
"""The σ of each moment's share, beyond its prior's, if that prior is wrong."""
_THRESHOLDS = {MODEL: 10.0, THRUSTERS: 13.0}
"""Log Bayes factors. The first passes by chance once in 20,000 flights. The second is a new test
every few commands, and so is higher."""
_UNSURPRISING = 4.0
"""A reading with a NIS under this adds too little to the evidence to be worth the test."""
_STEADY, _CHANGING = EXACT**2 * np.eye(ONSETS), SUSPECT_SHARE**2 / ONSETS * np.eye(ONSETS)


class Diagnosis(NamedTuple):
    """The state before a reading, with the culprit allowed for, and the reading set beside it."""

    state: AttitudeState
    measurement: Measurement | None
    nis: float
    culprit: str | None = None


def diagnose(
    mekf: Mekf,
    state: AttitudeState,
    measure: Callable[[AttitudeState], Measurement | None],
    gate: Gate,
) -> Diagnosis:
    """A culprit must be far likelier than none, and must leave this reading in agreement.

    A sensor that is being refused bears no witness: in time, almost anything would explain it.
    """
    measurement = measure(state)
    plain = Diagnosis(state, measurement, state.belief.nis(measurement) if measurement else 0.0)
    if not (measurement and isinstance(mekf, CalibratingMekf)):
        return plain
    if gate.rejections or plain.nis < _UNSURPRISING:
        return plain
    priors: dict[str, tuple[str, Array, Array]] = {THRUSTERS: ("shortfall", _STEADY, _CHANGING)}
    if not state.is_inertia_released:
        narrow = mekf.inertia_prior
        priors[MODEL] = "inertia", narrow, narrow + _WRONG_INERTIA**2 * np.eye(3)
    after = state.belief.update(measurement)
    factors = {culprit: evidence(after, *prior) for culprit, prior in priors.items()}
    for culprit in sorted(factors, key=factors.__getitem__, reverse=True):
        if factors[culprit] < _THRESHOLDS[culprit]:
            continue
        if culprit == MODEL:
            allowed = mekf.release_inertia(state, priors[MODEL][2])
        else:  # From here on, the filter takes the gain for noise.
            belief = forgotten(widened(state.belief, *priors[THRUSTERS]), "shortfall")
            allowed = replace(state, belief=belief.inflated(shortfall=EXACT**2))
        if (again := measure(allowed)) and agrees(nis := allowed.belief.nis(again), 3):
            return Diagnosis(allowed, again, nis, culprit)
    return plain
