"""What is calibrated in flight, under the names that files, topics and reports give it."""

import math
from types import GenericAlias
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field, create_model

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.messages import Table
from proxnav.onboard.prior import Prior
from proxnav.registration.lidar_model import TERMS, LidarModel
from proxnav.settings import NonNegative, Number, Settings

_DEGREE = math.radians(1)


class Quantity(NamedTuple):
    block: str
    """Its name in a prior."""
    parts: tuple[str, ...]
    unit: float
    """In SI units."""
    description: str

    def columns(self, name: str) -> list[str]:
        return [f"{name}.{part}" for part in self.parts] or [name]


_AXES = ("x", "y", "z")
_RAY_TERMS = ("aspect", "skew", "y_yy", "y_yz", "y_zz", "z_yy", "z_yz", "z_zz")
QUANTITIES = {
    "lidar_misalignment_deg": Quantity(
        "lidar.misalignment", _AXES, _DEGREE, "About the LIDAR's own axes."
    ),
    "lidar_range_bias_m": Quantity(
        "lidar.range_bias", (), 1.0, "By which every range is too long."
    ),
    "lidar_range_walk_m": Quantity("lidar.range_walk", (), 1.0, "Times 1 − cos(incidence)."),
    "lidar_focal_length_fraction": Quantity(
        "lidar.focal_length", (), 1.0, "By which it is longer than the nominal one."
    ),
    "lidar_distortion_fraction": Quantity("lidar.distortion", (), 1.0, "Radial, at the corner."),
    "lidar_ray_warp_fraction": Quantity(
        "lidar.ray_warp", _RAY_TERMS, 1.0, "The other terms of a quadratic in the rays."
    ),
    "lidar_range_warp_m": Quantity(
        "lidar.range_warp",
        ("y", "z", "yy", "yz", "zz"),
        1.0,
        "A quadratic in the ranges, over the array.",
    ),
    "imu_misalignment_deg": Quantity(
        "imu.misalignment", _AXES, _DEGREE, "About the IMU's own axes."
    ),
    "imu_gyro_scale_fraction": Quantity("imu.gyro_scale", _AXES, 1.0, "Of each of those axes."),
    "imu_gyro_bias_deg_s": Quantity("imu.gyro_bias", _AXES, _DEGREE, "In `base_link`."),
    "imu_accel_bias_m_s2": Quantity("imu.accel_bias", _AXES, 1.0, "In `base_link`."),
}
DRIFTING = ("imu_gyro_bias_deg_s", "imu_accel_bias_m_s2")


def _settings_of(quantity: Quantity) -> Any:
    def kind(number: Any) -> Any:
        return GenericAlias(tuple, (number,) * len(quantity.parts)) if quantity.parts else number

    fields: dict[str, Any] = {
        "value": (kind(Number) | None, Field(None, description="If unset, zero.")),
        "sigma": (kind(NonNegative) | None, Field(None, description="If unset, the datasheet's.")),
    }
    block = create_model("Estimate", __base__=Settings, __doc__=quantity.description, **fields)
    return block, block()


CalibrationSettings: Any = create_model(
    "CalibrationSettings",
    __base__=Settings,
    __doc__="What is known of the instruments at the start, as from a run's `calibration.yaml`.",
    **{name: _settings_of(quantity) for name, quantity in QUANTITIES.items()},
)


def with_calibration(prior: Prior, settings: Any) -> Prior:
    for name, (block, parts, unit, _) in QUANTITIES.items():
        own = getattr(settings, name)
        if (own.value, own.sigma) != (None, None):
            if block not in prior:
                prior = prior.with_block(block, np.zeros(len(parts) or 1))
            mean = prior[block] if own.value is None else unit * np.array(own.value)
            spread = (
                prior.covariance(block) if own.sigma is None else (unit * np.array(own.sigma)) ** 2
            )
            prior = prior.with_block(block, mean, spread)
    return prior


def calibration_table(stamp: int, belief: Gaussian | None) -> Table:
    """Empty for no belief."""
    columns: dict[str, Any] = {}
    for name, quantity in QUANTITIES.items():
        for i, column in enumerate(quantity.columns(name)):
            columns[column] = columns[f"sigma_{column}"] = []
            if belief:
                variance = max(belief.marginal(quantity.block)[i, i], 0.0)
                columns[column] = belief.mean[quantity.block][i] / quantity.unit
                columns[f"sigma_{column}"] = math.sqrt(variance) / quantity.unit
    return Table.of(stamp, "", **columns)


def read_calibration(table: Table, name: str) -> tuple[Array, Array]:
    """The value and σ of a quantity in the last row of `nav/calibration`."""
    columns = QUANTITIES[name].columns(name)
    return table.stacked(*columns)[-1], table.stacked(*(f"sigma_{c}" for c in columns))[-1]


def calibrated_lidar(table: Table, datasheet: LidarSettings) -> LidarModel:
    names = {quantity.block: name for name, quantity in QUANTITIES.items()}
    values = [read_calibration(table, names[f"lidar.{term}"])[0] for term in TERMS]
    return LidarModel(datasheet.pinhole.corner, np.concatenate(values))
