"""A family with a known answer: the running mean of noisy fixes, which is optimal and honest."""

import os
import signal
import sys
import types
from pathlib import Path

import numpy as np

from proxnav.analysis.scoring import ErrorSeries, Score, nees
from proxnav.analysis.track import Track
from proxnav.component import Component
from proxnav.messages import Odometry, topics
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.parts import WORLDS

LEVEL, STILL = np.array([0.0, 0.0, 0.0, 1.0]), np.zeros(3)


class Averager(Component):
    outputs = (topics.ESTIMATE,)

    def __init__(self, scenario):
        self.scenario, self.random, self.fixes = scenario, scenario.random("fixes"), []
        self.mishap = scenario.mishaps.get(f"seed_{scenario.seed}")
        if scenario.diary:
            with Path(scenario.diary).open("a") as diary:
                print(scenario.seed, os.environ.get("OMP_NUM_THREADS"), file=diary)
            tries = Path(scenario.diary).read_text().split()[::2].count(str(scenario.seed))
            if self.mishap == "die once" and tries == 1:
                os.kill(os.getpid(), signal.SIGKILL)
        if self.mishap == "die":
            os.kill(os.getpid(), signal.SIGKILL)

    def step(self, stamp, inbox):
        scenario = self.scenario
        if self.mishap == "raise":
            raise ZeroDivisionError("<b>as asked</b>")
        offset = {"drift": 100.0, "nan": np.nan}.get(self.mishap, 0.0)
        self.fixes.append(self.random.normal(scenario.bias_m, scenario.sigma_m) + offset)
        covariance = np.eye(6) * (scenario.told * scenario.sigma_m) ** 2 / len(self.fixes)
        mean = np.mean(self.fixes, axis=0)
        pose = Odometry(stamp, "world", "base_link", mean, LEVEL, STILL, STILL, covariance)
        return {topics.ESTIMATE: pose}


class Linear(Scenario):
    sigma_m: float = 1.0
    bias_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    told: float = 1.0
    """The share of its noise that the filter is told."""
    mishaps: dict[str, str] = {}  # noqa: RUF012
    diary: str = ""
    """A file that gets a line for each start."""

    @property
    def view(self):
        return "linear"

    def wiring(self):
        node = self.node(
            "estimator", Averager, lambda: Averager(self), (), flight=True, period=10**9
        )
        return [node]


def score(scenario, log):
    if not log[topics.ESTIMATE]:
        return Score()
    track = Track.of(log[topics.ESTIMATE])
    covariance = track.pose_covariance[:, :3, :3]
    sigma = np.sqrt(covariance.diagonal(axis1=1, axis2=2))
    errors = {"position_m": ErrorSeries(track.time_s, track.position, sigma, sigma / scenario.told)}
    return Score(errors, nees(track.time_s, track.position, covariance), {}, {"fixes": len(track)})


WORLDS["linear"] = "linear_family:Linear"
sys.modules["proxnav.analysis.linear"] = analysis = types.ModuleType("proxnav.analysis.linear")
analysis.score, analysis.views = score, lambda *_: {}
