"""The settings of LIDAR SLAM."""

import math
from typing import Literal

from pydantic import Field

from proxnav.navigation.estimator import EstimatorSettings
from proxnav.onboard.calibration import CalibrationSettings, with_calibration
from proxnav.onboard.prior import Prior
from proxnav.settings import NonNegative, Number, Positive, Whole


class SlamSettings(EstimatorSettings):
    """The estimator. Nothing here is in metres, so the defaults serve a body of any size."""

    back_end: Literal["smoother", "pose_graph"] = "smoother"
    """`pose_graph` is the paper's, in g2o. It has no dynamics, no calibration and no tumbling."""
    graph_edges: Literal["raw", "merged"] = "raw"
    """`merged`: the paper's pose graph, with edges from the EKF, which counts data twice."""
    scan_feedback: bool = True
    """Let scan matches correct the EKF's velocity. Off is the paper's pose graph in its E8."""
    loop_closing: bool = True
    """Loop closure: match old keyframes. Without it the graph is a chain that keeps growing."""
    keyframe_shift: Number = Field(0.5, gt=0, le=1.5)
    """How far a scan's centre may move from its keyframe's, in scan radii."""
    keyframe_turn_deg: Number = Field(12.0, gt=0, le=45)
    """How far the line of sight may turn from the keyframe's."""
    gravity_error_fraction: Positive = 0.04
    """The σ on each axis of the gravity that a point mass leaves out, until the map shows it."""
    gravity_degree: Whole = Field(4, ge=2, le=8)
    """Of the spherical harmonics that are estimated. The rest of gravity is process noise."""
    density_sigma_fraction: Number = Field(0.15, gt=0, le=0.5)
    """How far the body's density may vary, when its gravity is inferred from its shape."""
    unlisted_fraction: NonNegative = 0.2
    """The σ of the flaws that the LIDAR's datasheet leaves out, as a share of those in it."""
    estimate_target: bool = False
    """Estimate the pole, the spin rate, any tumbling and μ in flight, starting from the prior."""
    pole_sigma_deg: Positive = 10.0
    """With `estimate_target`: the first uncertainty of the pole, about each axis."""
    spin_rate_sigma_fraction: Positive = 0.1
    """With `estimate_target`: that of the spin rate, as a share of it."""
    gm_sigma_fraction: Positive = 0.3
    """With `estimate_target`: that of μ, as a share of it."""
    calibration: CalibrationSettings = CalibrationSettings()

    @property
    def smooths(self) -> bool:
        return self.back_end == "smoother" and self.graph_edges == "raw" and self.scan_feedback

    def restated(self, prior: Prior) -> Prior:
        prior = with_calibration(prior, self.calibration)
        gm, pole_sigma = prior["gm"], math.radians(self.pole_sigma_deg)
        prior = prior.with_spin(prior.spin()[0], pole_sigma, self.spin_rate_sigma_fraction)
        return prior.with_block("gm", gm, (self.gm_sigma_fraction * gm) ** 2)
