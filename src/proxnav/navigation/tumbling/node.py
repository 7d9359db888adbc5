"""What the nodes that track a tumbling target share: their own attitude, and their reports."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.messages import Message, Odometry, Table, topics
from proxnav.navigation.attitude.history import TOPICS, AttitudeAided, OwnAttitude
from proxnav.navigation.inertia import inertia_table
from proxnav.navigation.tumbling.model import Motion, SlowError
from proxnav.navigation.tumbling.motion_filter import Track
from proxnav.onboard.model import OnboardModel

_SWIFT_RAD = 0.05
"""Where the line of sight may turn so far in a step, a chaser that follows it may turn any way."""
OUTPUTS = (
    *(topics.ESTIMATE, topics.TARGET, topics.PREDICTED, topics.PREDICTED_TARGET),
    *(topics.MASS_CENTRE, topics.INERTIA),
)


class TumblingEstimator(AttitudeAided):
    """A subclass lists the star tracker first among its measurements."""

    optional_inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.STAR_TRACKER,)
    outputs: ClassVar[tuple[AnyTopic, ...]] = OUTPUTS

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self.motion, self._has_tracker = Motion(onboard, settings, self.slow_errors()), False
        self._wrong: frozenset[str] = frozenset()

    def slow_errors(self) -> dict[str, SlowError]:
        """Those of its sensors that the prior has no block for."""
        return {}

    @abstractmethod
    def belief_at(self, time_s: float) -> Gaussian: ...

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._has_tracker |= bool(inbox[topics.STAR_TRACKER])
        return super().step(stamp, inbox)

    def take(self, topic: AnyTopic, message: Message) -> None:
        waits = topics.is_reading(topic) and topic not in TOPICS
        if waits and self._has_tracker and not self.attitudes.is_fixed:
            self.counts[f"{topic.name}: before the first star reading"] += 1
        else:
            super().take(topic, message)

    def report(self, stamp: int) -> Outbox:
        time_s, step_s = self.time_s(stamp), self.onboard.step_s
        self._reported = now = self.belief_at(time_s)
        ahead = self.belief_at(time_s + self.settings.prediction_s)
        distance, speed = (math.hypot(*now.mean[name]) for name in ("position", "velocity"))
        own = self.attitudes.at(stamp)
        estimated = "inertia" in now.mean.at and "inertia" in {*self.motion.estimated, *self._wrong}
        self.attitudes.mekf.agility = step_s**-2 if speed * step_s > _SWIFT_RAD * distance else None
        return {
            topics.ESTIMATE: _chaser(stamp, now, own),
            topics.TARGET: _target(stamp, "target", now),
            topics.PREDICTED: replace(
                _chaser(stamp, ahead, own), child_frame="predicted/base_link"
            ),
            topics.PREDICTED_TARGET: _target(stamp, "predicted/target", ahead),
            topics.MASS_CENTRE: _mass_centre_table(stamp, now),
            topics.INERTIA: inertia_table(stamp, now if estimated else None, self.motion.inertias),
        }

    def note_track(self, sensor: str, track: Track) -> None:
        """Tell FDIR what the motion filter made of this sensor's last pose."""
        if not math.isnan(track.nis):
            self.note(sensor, track.nis, track.dof, track.accepted)
        if not track.accepted:
            self.counts["pose refused" if track.rival else "restarted from the poses"] += 1
        for name in sorted(track.wrong - self._wrong):
            self.counts[f"the target's {name} is not the model's"] += 1
            self.health.suspect_model()
        self._wrong = track.wrong

    def joint_belief(self) -> Gaussian:
        return self.motion.as_prior(self._reported)

    def own_attitude(self, stamp: int) -> OwnAttitude:
        """With its error as white noise.

        With no star reading, the error is shared by more measurements as its variance grows.
        """
        own = self.attitudes.at(stamp)
        if not self.attitudes.is_fixed:
            self.counts["no star reading: the chaser is taken not to turn"] += 1
            return own
        sharing = own.covariance.trace() / self.onboard.star_covariance.trace()
        return own._replace(covariance=max(sharing, 1.0) * own.covariance)


def _chaser(stamp: int, belief: Gaussian, own: OwnAttitude) -> Odometry:
    orbit = belief.only("position", "velocity")
    return own.odometry(stamp, np.append(*orbit.mean.blocks().values()), orbit.covariance)


def _target(stamp: int, frame: str, belief: Gaussian) -> Odometry:
    """Of the geometry frame, which circles the mass centre."""
    state, at = belief.mean, belief.mean.at
    attitude, rate = state["attitude"], state["rate"]
    centre = state["mass_centre"] if "mass_centre" in at else np.zeros(3)
    jacobian, lever = np.zeros((12, state.size)), so3.hat(centre)
    jacobian[:3, at["attitude"]], jacobian[3:6, at["attitude"]] = attitude @ lever, attitude
    jacobian[6:9, at["rate"]], jacobian[9:, at["rate"]] = lever, np.eye(3)
    if "mass_centre" in at:
        jacobian[:3, at["mass_centre"]] = -attitude
        jacobian[6:9, at["mass_centre"]] = -so3.hat(rate)
    covariance = belief.project(jacobian)
    motion = -attitude @ centre, so3.to_xyzw(attitude), lever @ rate, rate
    return Odometry(stamp, "world", frame, *motion, covariance[:6, :6], covariance[6:, 6:])


def _mass_centre_table(stamp: int, belief: Gaussian) -> Table:
    rows = []
    if "mass_centre" in belief.mean.at:
        rows = [*belief.mean["mass_centre"], *np.sqrt(belief.marginal("mass_centre").diagonal())]
    return Table.from_rows(stamp, "target", "x y z sigma_x sigma_y sigma_z", rows)
