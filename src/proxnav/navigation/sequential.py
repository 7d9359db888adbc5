"""`SequentialEstimator`: the shell as it was first released, with no prior."""

from collections.abc import Mapping

import numpy as np

from proxnav.component import AnyTopic
from proxnav.geometry.pose import Pose
from proxnav.messages import Message
from proxnav.navigation.estimator import Estimator
from proxnav.onboard.model import OnboardModel


class SequentialEstimator(Estimator):
    """A subclass is built as `Class(settings, random)`, and is given late messages too."""

    takes_onboard = False

    def __init__(self, step: int, mountings: Mapping[str, Pose]) -> None:
        own = dict(vars(self))  # What the subclass has set stands, whatever its names.
        super().__init__(None, OnboardModel(step, mountings), np.random.default_rng(0))
        self.mountings = self.extrinsics
        vars(self).update(own)

    def is_in_time(self, topic: AnyTopic, message: Message) -> bool:
        return True
