"""Nodes that estimate the attitude and rate alone."""

from dataclasses import replace

import numpy as np

from proxnav.component import Inbox, Outbox
from proxnav.messages import topics
from proxnav.navigation.attitude.history import TOPICS, AttitudeAided
from proxnav.navigation.input_checks import is_sound
from proxnav.onboard.model import required


class AttitudeEstimator(AttitudeAided):
    """The orbit is taken as known."""

    inputs = (topics.STAR_TRACKER, topics.IMU)
    optional_inputs = (topics.TORQUE,)
    measurements = TOPICS

    def report(self, stamp: int) -> Outbox:
        orbit, time_s = required(self.onboard.orbit, "a known orbit"), self.time_s(stamp)
        motion = np.append(orbit.position(time_s), orbit.velocity(time_s))
        return {topics.ESTIMATE: self.attitudes.at(stamp).odometry(stamp, motion, np.zeros((6, 6)))}


class AttitudeService(AttitudeEstimator):
    """Serves a controller at its sub-steps. The main estimator speaks for the sensors' health."""

    _is_blind = False

    def report(self, stamp: int) -> Outbox:
        odometry = self.attitudes.at(stamp).odometry(stamp, np.zeros(6), np.zeros((6, 6)))
        return {topics.ATTITUDE: replace(odometry, child_frame="")}

    def advise_fdir(self, stamp: int) -> None:
        """It has no orbit, and so cannot tell when the star tracker faces the Sun."""
        if self._is_blind:
            self.health.excuse("star_tracker")

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._is_blind = not all(map(is_sound, inbox[topics.STAR_TRACKER]))
        return {topics.ATTITUDE: super().step(stamp, inbox)[topics.ATTITUDE]}


AttitudeService.outputs = (topics.ATTITUDE,)
