"""Errors and consistency: the numbers behind `metrics.json` and the report."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.stats import chi2

from proxnav.analysis.log import Log
from proxnav.analysis.track import Track
from proxnav.arrays import Array
from proxnav.health import sensor_names
from proxnav.messages import NANOSECONDS, topics


@dataclass(frozen=True, eq=False)
class ErrorSeries:
    """An error through time, a column an axis, with the estimator's own σ if it gives one."""

    time_s: Array
    error: Array
    sigma: Array | None = None
    bound: Array | None = None
    """The Cramér-Rao bound on each axis, as a σ, where the world can state one."""

    @property
    def size(self) -> Array:
        return np.linalg.norm(self.error, axis=1)

    def summary(self) -> dict[str, float]:
        size = self.size
        second_half = size[self.time_s >= (self.time_s[0] + self.time_s[-1]) / 2]
        return {
            "rms": float(np.sqrt(np.mean(size**2))),
            "max": float(size.max()),
            "final": float(size[-1]),
            "settled": float(np.sqrt(np.mean(second_half**2))),
        }


@dataclass(frozen=True, eq=False)
class ChiSquareSeries:
    """A squared Mahalanobis distance through time, whose mean is `dof` if it is honest."""

    time_s: Array
    value: Array
    dof: int

    def summary(self) -> dict[str, float]:
        return {"mean": float(self.value.mean()), "dof": self.dof}


@dataclass(eq=False)
class Score:
    """All that is measured of one run. Times count from its first estimate."""

    errors: dict[str, ErrorSeries] = field(default_factory=dict)
    nees: ChiSquareSeries | None = None
    nis: dict[str, ChiSquareSeries] = field(default_factory=dict)
    figures: dict[str, float] = field(default_factory=dict)
    """The scenario's own figures."""
    first_stamp: int | None = None
    """That of time zero, where it may be later than the run's first estimate."""

    def summary(self) -> dict[str, Any]:
        summary: dict[str, Any] = {"errors": {n: s.summary() for n, s in self.errors.items()}}
        for name, series in self.errors.items():
            if series.bound is not None:
                bound = ErrorSeries(series.time_s, series.bound)
                summary.setdefault("bounds", {})[name] = bound.summary()
        if self.nees:
            summary["nees"] = self.nees.summary()
        if self.nis:
            summary["nis"] = {name: series.summary() for name, series in self.nis.items()}
        return summary | self.figures


def compare(estimate: Track, truth: Track) -> Score:
    """The errors of pose and twist in `world` axes, and the pose's NEES, where truth reaches."""
    first, (estimate, truth) = estimate.stamps[0], estimate.beside(truth)
    if not len(estimate):
        return Score()
    time_s, turn = (estimate.stamps - first) / NANOSECONDS, np.full((len(truth), 3), np.nan)
    oriented = np.isfinite((truth.attitude_xyzw + estimate.attitude_xyzw).sum(axis=1))
    if oriented.any():
        turn[oriented] = (estimate[oriented].attitude * truth[oriented].attitude.inv()).as_rotvec()
    pose_error = np.hstack([estimate.position - truth.position, turn])
    pose_sigma, twist_sigma = sigmas(estimate.pose_covariance), sigmas(estimate.twist_covariance)
    errors = {
        "position_m": (pose_error[:, :3], pose_sigma[:, :3]),
        "attitude_deg": (np.degrees(turn), np.degrees(pose_sigma[:, 3:])),
        "velocity_m_s": (estimate.velocity - truth.velocity, twist_sigma[:, :3]),
        "rate_deg_s": (np.degrees(estimate.rate - truth.rate), np.degrees(twist_sigma[:, 3:])),
    }
    known = {
        name: ErrorSeries(time_s[rows], error[rows], sigma[rows])
        for name, (error, sigma) in errors.items()
        if (rows := oriented if name == "attitude_deg" else ~np.isnan(error).all(axis=1)).any()
    }
    dof = 6 if oriented.all() else 3
    test = nees(time_s, pose_error[:, :dof], estimate.pose_covariance[:, :dof, :dof])
    return Score(known, test, first_stamp=int(first))


def compare_positions(estimate: Track, truth: Track) -> Score:
    """With the NEES of the position alone: an attitude that is taken as read would dilute it."""
    result = compare(estimate, truth)
    result.errors.pop("rate_deg_s", None)
    if position := result.errors.get("position_m"):
        covariance = estimate[np.isin(estimate.time_s, position.time_s)].pose_covariance
        result.nees = nees(position.time_s, position.error, covariance[:, :3, :3])
    return result


def navigation_score(log: Log, against: Callable[[Track, Track], Score] = compare) -> Score:
    """Of the spacecraft's own state, as far as there is an estimate and truth."""
    if not (estimate := log.track(topics.ESTIMATE)):
        return Score()
    result = against(estimate, truth) if (truth := log.track(topics.TRUTH)) else Score()
    result.nis = innovation_series(log, estimate.stamps[0])
    return result


def flown_truth(log: Log) -> Track | None:
    """The truth for figures of its own. A file's may run on beyond the recording, or miss it."""
    truth, estimate = log.track(topics.TRUTH), log.track(topics.ESTIMATE)
    if not (truth and estimate and log.replayed):
        return truth
    truth = truth.within(estimate) or estimate.beside(truth)[1]
    return truth[np.isfinite(truth.position[:, 0])] or None


def errors_in_sigmas(score: Score) -> tuple[Array, Array]:
    """Times, and at each the largest error of pose or twist on any axis, in that axis's own σ."""
    times: list[Array] = [np.empty(0)]
    sizes: list[Array] = [np.empty(0)]
    for name in ("position_m", "attitude_deg", "velocity_m_s", "rate_deg_s"):
        if (series := score.errors.get(name)) and series.sigma is not None:
            sigma = np.where(series.sigma > 0, series.sigma, np.inf)
            times.append(series.time_s)
            sizes.append((np.abs(series.error) / sigma).max(axis=1))
    time_s, places = np.unique(np.concatenate(times), return_inverse=True)
    largest = np.zeros(len(time_s))
    np.fmax.at(largest, places, np.concatenate(sizes))
    return time_s, largest


def sigmas(covariances: Array) -> Array:
    return np.sqrt(np.diagonal(covariances, axis1=1, axis2=2).clip(min=0))


def nees(time_s: Array, error: Array, covariance: Array) -> ChiSquareSeries | None:
    """The normalised estimation error squared, at the steps that state a covariance."""
    scale = sigmas(covariance)
    stated = (scale > 0).all(axis=1)
    if not stated.any():
        return None
    scale = scale[stated]
    correlation = covariance[stated] / scale[:, :, None] / scale[:, None, :]
    scaled = error[stated] / scale
    value = np.einsum("ni,nij,nj->n", scaled, np.linalg.pinv(correlation, hermitian=True), scaled)
    return ChiSquareSeries(time_s[stated], value, error.shape[1])


def innovation_series(log: Log, first_stamp: int) -> dict[str, ChiSquareSeries]:
    """The accepted rows of `nav/innovations`, a series a sensor.

    Where the degrees of freedom vary, each value is carried to the same quantile of the commonest.
    """
    series, rows = {}, log.rows(topics.INNOVATIONS)
    for index, name in sensor_names(log.last(topics.SENSORS)).items() if rows else ():
        mine = (rows["sensor"] == index) & (rows["accepted"] > 0)
        if mine.any():
            time_s = (rows["stamp"][mine] - first_stamp) / NANOSECONDS
            nis, dof = rows["nis"][mine], rows["dof"][mine].astype(int)
            usual = int(np.bincount(dof).argmax())
            if (dof != usual).any():
                nis = chi2.isf(chi2.sf(nis, dof).clip(min=1e-300), usual)
            series[name] = ChiSquareSeries(time_s, nis, usual)
    return series
