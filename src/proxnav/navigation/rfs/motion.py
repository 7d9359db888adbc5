"""The observer's motion: Clohessy-Wiltshire, what perturbs it, and the burns."""

import math
from bisect import insort
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.state import Samples, State
from proxnav.geometry import so3, so3_batch
from proxnav.navigation.rfs.state import burn_size_sigmas, jacobian_of, wandering
from proxnav.onboard.model import OnboardModel, required
from proxnav.physics import hill, quadrupole, sun

_LONGEST_SPAN_RAD = 0.06
"""Of the orbit, over which the perturbations are given as one impulse in the middle."""
FAILED_SIGMA = 0.25
"""Of each term of the size of an engine that has failed, which may give from none to all."""
_BURN_PARTS = 4
"""A burn that takes time is so many impulses."""
_UNMODELLED_SHARE = 0.02
"""Of the tide's error, what the quadrupole leaves, as white noise over a radian of the orbit. The
Earth's next harmonics are each up to 0.002 of its J2, and a linearised filter leaves out a
share as large as the target's drift along its orbit, some 0.01 radians a revolution."""


class Impulse(NamedTuple):
    time_s: float
    change: Array
    """Of velocity, in `world`."""
    covariance: Array
    """Of its error, but for that of `burn_size`."""
    ignites: bool
    """It is the first of its burn."""


class Transition(NamedTuple):
    samples: Samples
    jacobian: Array
    noise: Array


class Motion:
    """Times are seconds from the start of the scenario."""

    def __init__(self, onboard: OnboardModel) -> None:
        craft = onboard.spacecraft
        self._orbit = required(onboard.orbit, "a target in orbit")
        self.mean_motion = self._orbit.mean_motion
        self._wandering, self._tide = wandering(onboard), onboard.tide_sigma_fraction
        self._actuators, self._mass = onboard.actuators, craft.mass_kg
        self._density = craft.disturbance_m_s2**2 * onboard.step_s
        self._density += (craft.acceleration_sigma_m_s2 or 0.0) ** 2
        self._radiation: Array = np.zeros(3)
        if onboard.sun is not None:
            self._radiation = sun.radiation_force(onboard.sun, 1 / craft.mass_kg)
        self._impulses: list[Impulse] = []
        self.size_sigmas = burn_size_sigmas(onboard)
        self.failed = False
        """Whether the engine has failed, so that its size may change from burn to burn."""

    def world_from_hill(self, time_s: float) -> Array:
        return so3.exp(np.array([0.0, 0.0, self.mean_motion * time_s]))

    def is_loose(self, belief: Gaussian) -> bool:
        """Whether a radian's process noise covers what turning along an arc adds to a velocity."""
        sag = belief.marginal("attitude").trace() * math.hypot(*belief.mean["velocity"]) / 2
        return bool(self._density / self.mean_motion > sag**2)

    def schedule(self, now_s: float, after_s: float, change: Array) -> None:
        """A burn is centred on its time, if it is commanded early enough."""
        engine, size = self._actuators, math.hypot(*change)
        if not size or self._mass * size < engine.least_impulse_n_s:
            return
        across = size**2 * np.eye(3) - np.outer(change, change)
        covariance = math.radians(engine.thrust_direction_sigma_deg) ** 2 * across
        covariance += (engine.burn_sigma_fraction * size) ** 2 * np.eye(3)
        lasts_s = self._mass * size / (engine.burn_force_n or math.inf)
        start_s, parts = now_s + max(after_s - lasts_s / 2, 0.0), _BURN_PARTS if lasts_s else 1
        for part in range(parts):
            time_s = start_s + lasts_s * (part + 0.5) / parts
            impulse = Impulse(time_s, change / parts, covariance / parts, not part)
            insort(self._impulses, impulse, key=lambda each: each.time_s)

    def transition(self, samples: Samples, best: int, start_s: float, end_s: float) -> Transition:
        """The Jacobian and the process noise are those of the sample numbered `best`."""
        state = _state(samples, best)
        steps: list[Callable[[Samples, int], Transition]] = []
        due = [each for each in self._impulses if start_s <= each.time_s < end_s]
        times = pairwise([start_s, *(impulse.time_s for impulse in due), end_s])
        for (first_s, last_s), impulse in zip(times, [*due, None], strict=True):
            spans = math.ceil(self.mean_motion * (last_s - first_s) / _LONGEST_SPAN_RAD)
            edges = pairwise(np.linspace(first_s, last_s, spans + 1).tolist())
            steps += [partial(self._span, start_s=a, end_s=b) for a, b in edges]
            if impulse and impulse.ignites and "burn_size" in samples:
                steps.append(self._ignited)
            steps += [partial(self._burnt, impulse=impulse)] if impulse else []
        jacobian, noise = np.eye(state.size), state.diagonal()
        for step in steps:
            samples, own, added = step(samples, best)
            jacobian, noise = own @ jacobian, own @ noise @ own.T + added
        return Transition(samples, jacobian, noise)

    def predicted(self, belief: Gaussian, start_s: float, end_s: float) -> Gaussian:
        if end_s <= start_s:
            return belief
        mean = belief.mean.scatter(np.zeros((1, belief.mean.size)))
        samples, jacobian, noise = self.transition(mean, 0, start_s, end_s)
        return belief.predict(_state(samples, 0), jacobian, noise)

    def _burnt(self, samples: Samples, best: int, impulse: Impulse) -> Transition:
        """With no `burn_size`, the error of the engine's size is noise."""
        state, turn = _state(samples, best), self.world_from_hill(impulse.time_s)
        change, into = impulse.change @ turn, state.columns(velocity=np.eye(3)).T
        jacobian, noise = np.eye(state.size), into @ turn.T @ impulse.covariance @ turn @ into.T
        by_size, size = into @ change, np.ones((len(samples["velocity"]), 1))
        if "burn_size" in samples:
            size += samples["burn_size"].sum(axis=1, keepdims=True)
            jacobian += state.columns(burn_size=by_size[:, None])
        else:
            noise += self.size_sigmas[0] ** 2 * np.outer(by_size, by_size)
        velocity = samples["velocity"] + size * change
        return Transition(samples | {"velocity": velocity}, jacobian, noise)

    def _ignited(self, samples: Samples, best: int) -> Transition:
        """A new step in `burn_size`. The oldest lasts only in an engine that has failed."""
        state, shift = _state(samples, best), np.eye(len(self.size_sigmas), k=1)
        shift[0, :2] = 1.0, self.failed
        jacobian, noise, at = np.eye(state.size), state.diagonal(), state.at["burn_size"]
        jacobian[at, at] = shift
        noise[at, at][-1, -1] = (FAILED_SIGMA if self.failed else self.size_sigmas[-1]) ** 2
        return Transition(samples | {"burn_size": samples["burn_size"] @ shift.T}, jacobian, noise)

    def _span(self, samples: Samples, best: int, start_s: float, end_s: float) -> Transition:
        state, coast = _state(samples, best), partial(self._coast, start_s=start_s, end_s=end_s)
        dt, n = end_s - start_s, self.mean_motion
        fresh = {k: (1 - w.kept(dt) ** 2) * w.sigmas**2 for k, w in self._wandering.items()}
        gradient = _UNMODELLED_SHARE * self._tide * n**2
        if "target_orbit" in state.at:
            pull = gradient * self._orbit.semi_major_axis / quadrupole.TIDE
            fresh["target_orbit"] = np.repeat([0.0, pull**2 * dt / n], 3)
        noise, tide = state.diagonal(**fresh), gradient * math.hypot(*state["position"])
        if not (density := self._density + tide**2 / n):
            return Transition(coast(samples), jacobian_of(coast, state), noise)
        jacobian = jacobian_of(coast, State(**state.blocks(), kick=np.zeros(3)))[: state.size]
        by_state, by_kick = np.hsplit(jacobian, [state.size])
        return Transition(coast(samples), by_state, noise + density * dt * by_kick @ by_kick.T)

    def _coast(self, samples: Samples, start_s: float, end_s: float) -> Samples:
        dt = end_s - start_s
        if samples.keys() & {"kick", "quadrupole", "radiation_area"}:
            half = samples | self._unperturbed(samples, dt / 2)
            moved = self._unperturbed(half | self._kicked(half, start_s + dt / 2, dt), dt / 2)
        else:
            moved = self._unperturbed(samples, dt)
        moved |= {name: w.kept(dt) * samples[name] for name, w in self._wandering.items()}
        if "target_rate" in samples:
            turn = dt * samples["target_rate"]
            moved["target_attitude"] = so3_batch.plus(samples["target_attitude"], turn)
        return samples | moved

    def _unperturbed(self, samples: Samples, duration_s: float) -> Samples:
        moved = hill.track(self.mean_motion, samples, duration_s)
        if "target_orbit" in samples:
            transition = hill.transition(self.mean_motion, np.array(duration_s))
            moved["target_orbit"] = samples["target_orbit"] @ transition.T
        return moved

    def _kicked(self, samples: Samples, time_s: float, duration_s: float) -> Samples:
        """By solar radiation pressure, and by what Clohessy-Wiltshire leaves out of gravity."""
        velocity, turn = (
            samples["velocity"] + samples.get("kick", 0.0),
            self.world_from_hill(time_s),
        )
        if "radiation_area" in samples:
            velocity = velocity + duration_s * samples["radiation_area"] * (self._radiation @ turn)
        if "quadrupole" not in samples:
            return {"velocity": velocity}
        radius, position = self._orbit.semi_major_axis, samples["position"]
        centre, (shift, drift) = np.array([radius, 0, 0]), np.hsplit(samples["target_orbit"], 2)
        tensors = np.tensordot(
            samples["quadrupole"], radius**2 * turn.T @ quadrupole.BASIS @ turn, 1
        )
        places = np.array([centre + shift, centre + shift + position])
        on_target, on_observer = quadrupole.pull(self._orbit.gm, tensors, places)
        linear = self.mean_motion**2 * np.array([2, -1, -1])
        velocity = velocity + duration_s * (on_observer - on_target - linear * position)
        drift = drift + duration_s * (on_target + self.mean_motion**2 * centre - linear * shift)
        return {"velocity": velocity, "target_orbit": np.hstack([shift, drift])}


def _state(samples: Samples, row: int) -> State:
    return State(**{name: block[row] for name, block in samples.items()})
