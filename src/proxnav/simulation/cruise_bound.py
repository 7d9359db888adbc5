"""The node that follows truth with the Cramér-Rao bound of the measurements that were taken."""

from functools import partial

import numpy as np

from proxnav.component import Component, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import propagate, tangent
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.onboard.cruise import CruiseModel
from proxnav.onboard.model import OnboardModel
from proxnav.physics.celestial import LAYOUTS, measurements_of


class CruiseBound(Component):
    """The Kalman covariance, with every model linearised at truth (Taylor 1979).

    Each flaw is a state with its σ. It knows of no burns.
    """

    inputs = (topics.TRUTH, *LAYOUTS)
    outputs = (topics.TRUTH_BOUND,)

    def __init__(self, onboard: OnboardModel) -> None:
        """Of flight code that is told truth's laws and the sensors' true noise."""
        self._model, self._mass = CruiseModel(onboard), onboard.spacecraft.mass_kg
        self._bound = self._model.start(onboard.prior)
        self._time_s = 0.0

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body = inbox.latest(topics.TRUTH)
        if body is None:
            return {}
        model, before, now = self._model, self._time_s, body.stamp / NANOSECONDS
        truth = self._bound.mean.replace(orbit=body.orbit)
        dynamics = partial(model.fly, start_s=before, end_s=now, mass_kg=self._mass)
        noise = model.process_noise(truth, now - before)
        bound = Gaussian(truth, propagate(self._bound, dynamics, noise, tangent).covariance)
        tables = [(topic, table) for topic in LAYOUTS for table in inbox[topic] if len(table)]
        if each := [measurements_of(t, m.stacked(*LAYOUTS[t][1].split())) for t, m in tables]:
            rows = np.concatenate(each)
            sensors = np.repeat([topic.node for topic, _ in tables], [len(own) for own in each])
            line = tangent(bound, partial(model.expected, time_s=now, rows=rows, sensors=sensors))
            bound = bound.update(line.measurement(line.value, model.measurement_noise(rows)))
        self._bound, self._time_s = bound, now
        sigmas = np.sqrt(bound.marginal("orbit").diagonal())
        return {topics.TRUTH_BOUND: Table.from_rows(body.stamp, "world", "x y z vx vy vz", sigmas)}
