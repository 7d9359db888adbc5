"""The UKF on pose, motion, inertia and shape (Volpe, Sabatini and Palmerini 2017).

The paper holds each point twice, in the target's frame and in the camera's. One serves.
"""

import math
from collections import Counter
from collections.abc import Collection

import numpy as np
from pydantic import Field

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian, Measurement
from proxnav.filters.linearisation import tangent, unscented
from proxnav.filters.state import State
from proxnav.geometry import so3
from proxnav.navigation.tumbling.initialisation import Initialisation
from proxnav.navigation.tumbling.measurements import (
    BORESIGHT,
    CALIBRATION,
    MASS_CENTRE,
    Measurements,
    triangulate,
)
from proxnav.navigation.tumbling.model import Motion, MotionSettings
from proxnav.navigation.tumbling.scale import Beam, Scale
from proxnav.navigation.tumbling.screening import SENSORS, Innovation, Screened, screened
from proxnav.settings import Positive, Whole

_PATIENCE = 10
"""Frames in a row in which a point may be refused, before it is forgotten."""
_LINEAR_SHARE = 0.02
"""Until the mass centre's σ is this share of `reach_m`, a filter would think it better known."""
_FRAME_LOST_RAD = 1.0
"""If the first image comes when the attitude is less sure than this, the frame is chosen anew."""
_BRIDGED_RAD = 0.1
"""So it is too if a solution has been propagated blind until it is less sure than this."""
_FEWEST_POINTS = 3
_FARTHEST_REACHES = 3.0
"""A beam that ends so many times `reach_m` from the mass centre has not struck the target."""
_FEWEST_PLANES, _MOST_PLANES = 12, 200
_ADMIT_SHARE = 0.02
"""A new point joins the state once its σ is this share of `reach_m`."""


class ShapeFilterSettings(MotionSettings):
    """The estimator of pose and shape. Each σ is of one axis."""

    attitude_sigma_deg: Positive = 0.001
    """The first attitude is a choice, which fixes the frame `target` to the body."""
    estimate_inertia: bool = True
    """Estimate the ratios of the principal moments, and the principal axes."""
    reach_m: Positive = 5.0
    """Of a point's place from the mass centre, before it is seen."""
    most_points: Whole = Field(24, ge=4, le=200)
    """The state's room. A new point displaces the one that has been unseen for longest."""


class ShapeFilter:
    """Propagates each batch solution, until the problem is linear enough for the UKF.

    With a `beam` on the boresight, `belief` is in the gauge of `Scale` from the first image on.
    """

    def __init__(
        self,
        motion: Motion,
        settings: ShapeFilterSettings,
        counts: Counter[str],
        beam: Beam | None = None,
    ) -> None:
        self._motion, self._settings, self._counts, self._beam = motion, settings, counts, beam
        self._frame_variance, self._dazzled_s = 0.0, math.inf
        self._open(motion.prior(*CALIBRATION), motion.start_s)

    def _open(self, prior: Gaussian, time_s: float) -> None:
        settings = self._settings
        self._initialisation = Initialisation(
            self._motion, prior, time_s, settings.reach_m, settings.most_points
        )
        self.belief, self.time_s = prior, time_s
        self.ids: list[int] = []
        self._scale: Scale | None = None
        self._seen_s: dict[int, float] = {}
        self._rejections: Counter[int] = Counter()
        self._waiting: dict[int, Array] = {}

    def belief_at(self, time_s: float) -> Gaussian:
        """Of all but the points.

        A precise range puts the chaser on a sphere, which bends away from a flat covariance.
        """
        names = [name for name in self.belief.mean.at if name != "points"]
        belief = self._motion.predict(self.belief.only(*names), self.time_s, time_s, tangent)
        position, at = belief.mean["position"], belief.mean.at["position"]
        bend = position * belief.marginal("position").trace() / (position @ position + 1e-12)
        belief.covariance[at, at] += np.outer(bend, bend)
        return self._in_metres(belief).inflated(attitude=self._frame_variance)

    def points(self) -> Array:
        """A row for each: its id, its place in `target`, and the root of that one's trace."""
        if not self.ids:
            return np.empty((0, 5))
        belief = self._in_metres(self.belief.only("points"))
        sigmas = np.sqrt(belief.covariance.diagonal().reshape(-1, 3).sum(axis=1))
        return np.column_stack([self.ids, belief.mean["points"].reshape(-1, 3), sigmas])

    def _in_metres(self, belief: Gaussian) -> Gaussian:
        return self._scale.in_metres(belief) if self._scale else belief

    def update(self, frame: Measurements, guarded: Collection[str] = ()) -> list[Innovation]:
        """`frame` holds the measurements of one time.

        If those of a `guarded` sensor are mostly far off, none of them is used for anything.
        """
        time_s, method = float(frame.time_s[0]), unscented if self._filtering else tangent
        self.belief = self._motion.predict(self.belief, self.time_s, time_s, method)
        self.time_s = time_s
        beam, frame = frame.where(frame.ids == BORESIGHT), frame.where(frame.ids != BORESIGHT)
        self._seen_s |= dict.fromkeys(frame.ids.tolist(), time_s)
        if frame.unoriented:
            frame = self._oriented(frame)
        elif frame.angular.any():
            cut_off = self._is_cut_off()
            if cut_off or (not self.ids and self._initialisation.is_empty):
                self._begin(frame, beam, cut_off)
        test = self._test(frame)
        refused = [v for v in test.innovations if v.sensor in guarded and v.fails] if test else []
        if refused:
            self._counts["frame refused"] += 1
            sound = [name not in [innovation.sensor for innovation in refused] for name in SENSORS]
            frame = frame.where(np.where(frame.angular, *sound))
            test = self._test(frame)
        return refused + (self._use(frame, test) if len(frame.ids) else []) + self._ranged(beam)

    def _ranged(self, beam: Measurements) -> list[Innovation]:
        if not (self._scale and self.ids and len(beam.ids)):
            return []
        nis = self._scale.nis(self.belief, beam, self._settings.reach_m)
        if accepted := nis < _FARTHEST_REACHES**2:
            self._scale.update(self.belief, beam)
        else:
            self._counts["sight refused"] += 1
        return [Innovation("range_finder", nis, 1, accepted)]

    def _oriented(self, frame: Measurements) -> Measurements:
        """With no star tracker, the known points give the chaser's attitude."""
        known = frame.angular & np.isin(frame.ids, self.ids)
        if self._filtering and np.count_nonzero(known) >= 2 * _FEWEST_POINTS:
            return frame.turned_to(self.belief.mean, self.ids)
        self._dazzled_s = min(self._dazzled_s, self.time_s)
        return frame.where(~frame.angular)

    def _is_cut_off(self) -> bool:
        """Whether the dazzle that ends now leaves the batch no way to join the images about it."""
        blind_s, self._dazzled_s = max(self.time_s - self._dazzled_s, 0.0), math.inf
        turn = math.sqrt(self.belief.marginal("rate").trace()) * blind_s
        return not self._filtering and turn > (_BRIDGED_RAD if self.ids else _FRAME_LOST_RAD)

    def _begin(self, image: Measurements, beam: Measurements, cut_off: bool) -> None:
        """At a first image. A beam that has struck the target places a chaser that is lost."""
        belief, reach = self._in_metres(self.belief), self._settings.reach_m
        if len(beam.ids):
            gap = -beam.places[0] - beam.values[0] * beam.axes[0, :, 0] - belief.mean["position"]
            if (
                max(belief.marginal("position").trace(), gap @ gap)
                > (_FARTHEST_REACHES * reach) ** 2
            ):
                rows = belief.mean.columns(position=np.eye(3))
                fix = Measurement(gap, rows, reach**2 * np.eye(3))
                self._open(belief.inflated(position=gap @ gap).update(fix), self.time_s)
        if cut_off or self.belief.marginal("attitude").trace() > _FRAME_LOST_RAD**2:
            self._start_again()
        if self._beam and not self._scale:
            scale = Scale(self.belief, self._beam)
            prior = scale.gauged
            if image.places.any():  # A mounting is in metres, and the gauge is not.
                prior = prior.extended("lever", np.zeros(1), scale.variance)
            self._open(prior, self.time_s)
            self._scale = scale

    def _use(self, frame: Measurements, test: Screened | None) -> list[Innovation]:
        if solution := self._initialisation.add(frame, self._vague):
            self.belief, self.ids = solution
            while len(self.ids) > self._settings.most_points:
                self._forget(self._stalest)
            return []
        if self._initialisation.failed:
            self._start_again()
        if not self._filtering:
            return []
        known = np.isin(frame.ids, [*self.ids, MASS_CENTRE])
        innovations = self._correct(test) if test else []
        if not known.all():
            self._gather(frame.where(~known & frame.angular))
        for id_ in [id_ for id_ in self.ids if self._rejections[id_] >= _PATIENCE]:
            self._counts["point forgotten: it no longer fits"] += 1
            self._forget(id_)
        if len(self.ids) < _FEWEST_POINTS:
            self._start_again()
        return innovations

    @property
    def _vague(self) -> bool:
        """A misalignment or a gauge moves the chaser, but not the mass centre among the points."""
        belief, turn = self.belief, CALIBRATION[0]
        spread = belief.marginal("position")
        if turn in (at := belief.mean.at):
            shared = belief.covariance[at["position"], at[turn]]
            spread = spread - shared @ np.linalg.pinv(belief.marginal(turn)) @ shared.T
        if self._scale:
            across = so3.hat(belief.mean["position"] / np.linalg.norm(belief.mean["position"]))
            spread = across @ spread @ across.T
        return bool(spread.trace() > (_LINEAR_SHARE * self._settings.reach_m) ** 2)

    @property
    def _filtering(self) -> bool:
        return bool(self.ids) and (self._initialisation.closed or not self._vague)

    @property
    def _stalest(self) -> int:
        return min(self.ids, key=lambda id_: self._seen_s.get(id_, -np.inf))

    def _test(self, frame: Measurements) -> Screened | None:
        known = np.isin(frame.ids, [*self.ids, MASS_CENTRE])
        if not (self._filtering and known.any()):
            return None
        return screened(self.belief, self.ids, frame.where(known))

    def _correct(self, test: Screened) -> list[Innovation]:
        measurements, whole, kept, innovations = test
        angular = measurements.angular
        for id_, fits in zip(
            measurements.ids[angular][::2].tolist(), kept[angular][::2], strict=True
        ):
            self._rejections[id_] = 0 if fits else self._rejections[id_] + 1
        if refused := np.count_nonzero(~kept & angular) // 2 + np.count_nonzero(~kept & ~angular):
            self._counts["sight refused"] += int(refused)
        if kept.any():
            self.belief = self.belief.update(whole.rows(kept))
        return innovations

    def _gather(self, measurements: Measurements) -> None:
        """Keep the measurements of points that are not in the state, until they fix a place."""
        mean, reach = self.belief.mean, self._settings.reach_m
        planes = measurements.calibrated(mean).planes(mean["attitude"], mean["position"])
        for id_, pair in zip(measurements.ids[::2].tolist(), planes.reshape(-1, 2, 4), strict=True):
            mine = np.vstack([self._waiting.pop(id_, np.empty((0, 4))), pair])[-_MOST_PLANES:]
            self._waiting[id_] = mine
            if len(mine) % _FEWEST_PLANES == 0 or len(mine) == _MOST_PLANES:
                point, covariance = triangulate(mine, reach)
                if covariance.trace() < (_ADMIT_SHARE * reach) ** 2:
                    self._admit(id_, point)
        while len(self._waiting) > 10 * self._settings.most_points:
            self._seen_s.pop(oldest := next(iter(self._waiting)), None)
            del self._waiting[oldest]

    def _admit(self, id_: int, point: Array) -> None:
        """It shares the error that the others have in common, and has a wide one of its own."""
        if len(self.ids) >= self._settings.most_points:
            if self._seen_s.get(self._stalest) == self.time_s:
                return
            self._forget(self._stalest)
        old, count = self.belief.mean, len(self.ids)
        mean = State(**old.blocks() | {"points": np.append(old["points"], point)})
        jacobian = np.vstack(
            [np.eye(old.size), old.columns(points=np.tile(np.eye(3), count) / count)]
        )
        noise = np.zeros(mean.size)
        noise[-3:] = (2 * _ADMIT_SHARE * self._settings.reach_m) ** 2
        self.belief = self.belief.predict(mean, jacobian, np.diag(noise))
        self.ids.append(id_)
        del self._waiting[id_]

    def _forget(self, id_: int) -> None:
        old, rows = self.belief.mean, 3 * self.ids.index(id_) + np.arange(3)
        kept = np.delete(np.arange(old.size), old.at["points"].start + rows)
        mean = State(**old.blocks() | {"points": np.delete(old["points"], rows)})
        self.belief = Gaussian(mean, self.belief.covariance[kept][:, kept])
        self.ids.remove(id_)
        del self._rejections[id_]

    def _start_again(self) -> None:
        """The frame `target` is chosen anew, and how far it may be from the old one is kept."""
        self._counts["lost: starting again"] += 1
        prior = self._motion.prior(*CALIBRATION, vague=True)
        belief = self._in_metres(self.belief.only(*prior.mean.at))
        drift = belief.marginal("attitude").trace() / 3
        self._frame_variance = min(self._frame_variance + drift, np.pi**2 / 3)
        variances, orbit = prior.covariance.diagonal().copy(), slice(6, 12)
        variances[orbit] = np.maximum(variances[orbit], belief.covariance.diagonal()[orbit])
        self._open(Gaussian(belief.mean, np.diag(variances)), self.time_s)
