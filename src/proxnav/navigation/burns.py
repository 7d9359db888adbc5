"""What a commanded burn of the main engine does, as impulses for an estimator to fly through."""

import math
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples
from proxnav.hardware.spacecraft import ActuatorSettings
from proxnav.navigation.attitude.history import OwnAttitude
from proxnav.onboard.model import OnboardModel
from proxnav.physics.rocket import STANDARD_GRAVITY_M_S2, mass_after

_PARTS = 8


class Impulse(NamedTuple):
    time_s: float
    change: Array
    """Of velocity, in `world`."""
    share: float = 1.0
    """Of its burn."""

    def error(self, fraction: float) -> Array:
        """One that, drawn for each impulse alone, adds up to this fraction of the whole burn."""
        return fraction * self.change / math.sqrt(self.share)


def impulses(
    burn: Impulse, commanded_s: float, mass_kg: float, onboard: OnboardModel
) -> list[Impulse]:
    """A burn that takes time is centred on its own, unless it was commanded too late for that.

    It is also cut at the steps after `commanded_s`, where measurements may find it under way.
    """
    engine, size = onboard.actuators, math.hypot(*burn.change)
    if not (engine.burn_force_n and size):
        return [burn]
    exhaust = engine.specific_impulse_s * STANDARD_GRAVITY_M_S2
    flow = engine.burn_force_n / exhaust
    span_s = (mass_kg - mass_after(mass_kg, size, engine.specific_impulse_s)) / flow
    start_s = max(burn.time_s - span_s / 2, commanded_s)
    steps_s = np.arange((commanded_s - start_s) % onboard.step_s, span_s, onboard.step_s)
    edges_s = np.union1d(np.linspace(0.0, span_s, _PARTS + 1), steps_s)
    shares = np.diff(-exhaust * np.log1p(-flow * edges_s / mass_kg)) / size
    middles_s = start_s + (edges_s[:-1] + edges_s[1:]) / 2
    parts = zip(middles_s.tolist(), shares.tolist(), strict=True)
    return [Impulse(time_s, share * burn.change, share) for time_s, share in parts if share > 0]


def with_engine(belief: Gaussian, engine: ActuatorSettings) -> Gaussian:
    """With a block for each declared flaw of the engine. Its direction is in body axes."""
    if sigma := engine.thrust_sigma_fraction:
        belief = belief.extended("engine_size", np.zeros(1), sigma**2)
    if sigma := math.radians(engine.thrust_direction_sigma_deg):
        belief = belief.extended("engine_direction", np.zeros(3), sigma**2)
    return belief


def scatter(engine: ActuatorSettings, attitude: OwnAttitude) -> float:
    """A burn's noise as a fraction of it, with that of not knowing which way the engine leans."""
    doubt = math.sqrt(min(attitude.covariance.trace(), 2.0))  # Any two unit vectors are √2 apart.
    lean = math.radians(engine.thrust_direction_sigma_deg)
    return math.hypot(engine.burn_sigma_fraction, lean * doubt)


def delivered(samples: Samples, change: Array, attitude: Array) -> Array:
    """What each sample's engine makes of a change of velocity."""
    changes = np.tile(change, (len(samples["orbit"]), 1))
    if "engine_direction" in samples:
        turns = samples["engine_direction"] @ attitude.T
        across = np.cross(turns, change)
        changes += across + np.cross(turns, across) / 2
    return np.asarray(changes * (1 + samples.get("engine_size", 0.0)))
