"""The mapper node."""

from typing import Any, ClassVar

import numpy as np

from proxnav.arrays import Array
from proxnav.component import AnyTopic, Inbox, Outbox
from proxnav.hardware.target_sensors import LidarSettings
from proxnav.mapping.keyframe_feed import KeyframeFeed
from proxnav.mapping.point_map import PointMap
from proxnav.messages import Cloud, Table, topics
from proxnav.onboard.calibration import calibrated_lidar
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.registration.binning import binned
from proxnav.settings import Positive, Settings

_STEPS_BETWEEN_MAPS = 20
_STALE = 0.1
"""Of the resolution: how far the points may lie from where the last calibration would put them."""


class MapperSettings(Settings):
    """The map."""

    resolution_m: Positive | None = None
    """It keeps one point in each cube of this size. If unset, the first scan's point spacing."""


class Mapper(FlightNode):
    """Builds the map from the keyframes' scans, and publishes it as it grows."""

    settings_type: ClassVar[type[Settings]] = MapperSettings
    inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.LIDAR, topics.KEYFRAMES)
    optional_inputs: ClassVar[tuple[AnyTopic, ...]] = (topics.CALIBRATION,)
    outputs: ClassVar[tuple[AnyTopic, ...]] = (topics.MAP,)

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        self._resolution_m = settings.resolution_m
        self._feed, self._onboard = KeyframeFeed(), onboard
        self._calibration: Table | None = None
        self._grown, self._quiet_steps = False, _STEPS_BETWEEN_MAPS
        self._clear()

    def step(self, stamp: int, inbox: Inbox) -> Outbox:
        self._calibration = next(filter(len, inbox[topics.CALIBRATION][::-1]), self._calibration)
        if self._feed.read(inbox):
            self._clear()
        for when, scan in self._feed.new_scans():
            self._add(when, scan.sound_points(), scan.spacing)
            self._grown = True
        self._quiet_steps += 1
        due = self._grown and self._quiet_steps >= _STEPS_BETWEEN_MAPS
        return self._maps(stamp, self._points()) if due else {}

    def finish(self, stamp: int) -> Outbox:
        return self._maps(stamp, self._points(final=True))

    def _clear(self) -> None:
        self._map: PointMap | None = None

    def _add(self, stamp: int, returns: Array, spacing_m: float) -> None:
        self._map = self._map or PointMap(self._resolution_m or spacing_m)
        self._map.add(stamp, returns, self._feed.poses)

    def _points(self, final: bool = False) -> Array:
        if not self._map:
            return np.empty((0, 3))
        if self._calibration:
            lidar = calibrated_lidar(
                self._calibration, self._onboard.sensor("lidar", LidarSettings)
            )
            self._map.calibrate(lidar.corrected, 0.0 if final else _STALE * self._map.resolution_m)
        return self._map.points(self._feed.poses)

    def _maps(self, stamp: int, points: Array) -> Outbox:
        self._grown, self._quiet_steps = False, 0
        return {topics.MAP: Cloud(stamp, "target", points.astype(np.float32))}


class BenchMapper(Mapper):
    """It bins a depth camera's pixels as the estimator does."""

    def __init__(self, settings: Any, onboard: OnboardModel, random: np.random.Generator) -> None:
        super().__init__(settings, onboard, random)
        self._feed = KeyframeFeed(binned)
