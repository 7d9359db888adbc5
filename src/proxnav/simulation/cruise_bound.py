"""The node that follows truth with the Cramér-Rao bound of the measurements that were taken."""

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Component, Inbox, Outbox
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import propagate, tangent
from proxnav.filters.noise import white_acceleration
from proxnav.filters.state import Samples, State
from proxnav.hardware.spacecraft import BusSettings
from proxnav.messages import NANOSECONDS, Table, topics
from proxnav.physics.celestial import LAYOUTS, SIGMA, Sky, measurements_of
from proxnav.physics.heliocentric import Flight


class CruiseBound(Component):
    """The Kalman covariance, with every model linearised at truth (Taylor 1979).

    It knows of no burns.
    """

    inputs = (topics.TRUTH, *LAYOUTS)
    outputs = (topics.TRUTH_BOUND,)

    def __init__(self, flight: Flight, sky: Sky, craft: BusSettings, sigmas: Array, step_s: float):
        self._flight, self._sky, self._mass = flight, sky, craft.mass_kg
        self._density, self._first = craft.disturbance_m_s2**2 * step_s, np.diag(sigmas**2)
        self._bound: Gaussian | None = None
        self._time_s = 0.0

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        body = inbox.latest(topics.TRUTH)
        if body is None:
            return {}
        truth = State(orbit=body.orbit)
        before, now = self._time_s, body.stamp / NANOSECONDS

        def dynamics(samples: Samples) -> Samples:
            return {"orbit": self._flight.fly(samples["orbit"], before, now, self._mass)}

        bound = self._bound or Gaussian(truth, self._first)
        noise = white_acceleration(self._density * np.eye(3), now - before)
        bound = Gaussian(truth, propagate(bound, dynamics, noise, tangent).covariance)
        tables = [(topic, table) for topic in LAYOUTS for table in inbox[topic] if len(table)]
        if each := [measurements_of(t, m.stacked(*LAYOUTS[t][1].split())) for t, m in tables]:
            rows = np.concatenate(each)
            line = tangent(bound, lambda own: self._sky.expected(own["orbit"], now, rows))
            bound = bound.update(line.measurement(line.value, np.diag(rows[:, SIGMA] ** 2)))
        self._bound, self._time_s = bound, now
        sigmas = np.sqrt(bound.covariance.diagonal())
        return {topics.TRUTH_BOUND: Table.from_rows(body.stamp, "world", "x y z vx vy vz", sigmas)}
