"""The filters' step for each kind of message but a scan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.messages import NANOSECONDS, Attitude, Imu, Vector
from proxnav.navigation.fdir.agreement import is_gross
from proxnav.navigation.rate_filter import RateFilter
from proxnav.navigation.slam import inertial
from proxnav.navigation.slam.inertial import Motion
from proxnav.navigation.slam.settings import EstimatorSettings, Knowledge

_STAR_GATE = 40.0
"""An honest reading's NIS passes this once in 10⁸."""
_STAR_PATIENCE = 2
"""After this many readings in a row are refused, it is the filter that is taken to be wrong."""
_GLITCH_GATE = 100.0
"""Against the torque model, which is far surer than the gyro but may be wrong: once only."""
_STRAY_FORCE_M_S2 = 1e-6
"""Sunlight, outgassing and the like, which no command accounts for."""
_OUTAGE = 1.75
_SURER = 100.0
_LONGEST_HOLD_STEPS = 10
"""Across a longer gap in the messages, the last command says nothing of the torque."""


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the filters hold at one stamp."""

    stamp: int
    navigation: Gaussian
    turning: Gaussian
    imu_stamp: int
    specific_force: Array
    """The last reading, in body axes."""
    imu_period: int = 0
    """The time between its last two messages, or zero."""
    torque: Array | None = None
    star: Attitude | None = None
    """The last reading that was accepted, until the graph takes it."""
    modelled_at_star: Array | None = None
    star_nis: float = 0.0
    stars_refused: int = 0
    modelled_nis: float = 0.0
    """Of the last star or IMU reading, against the commands. Zero if it was not read."""


class Fusion:
    """Pure functions from one moment to the next, so that they can be run again for late data."""

    def __init__(self, known: Knowledge, settings: EstimatorSettings) -> None:
        self._known, self._settings = known, settings
        self._rate_filter = RateFilter(known)

    def start(self, stamp: int) -> Moment:
        navigation = inertial.initial_belief(self._known, self._settings)
        return Moment(stamp, navigation, self._rate_filter.initial_belief(), stamp, np.zeros(3))

    def propagate(self, moment: Moment, stamp: int) -> Moment:
        """Advance past the IMU's last message, on the modelled rate and the last force felt."""
        if stamp <= moment.stamp:
            return moment
        turning, state = self._turn(moment, stamp), moment.navigation.mean
        rate = (moment.turning.mean["rate"] + turning.mean["rate"]) / 2
        force = moment.specific_force
        unfelt = force @ force + self._known.max_acceleration**2
        variances = np.concatenate(
            [turning.marginal("rate").diagonal(), self._known.imu_noise[3:] ** 2 + unfelt]
        )
        # These errors persist, so they grow with the whole time since the IMU last spoke.
        variances *= (stamp + moment.stamp - 2 * moment.imu_stamp) / (stamp - moment.stamp)
        variances[:3] = variances[:3].clip(max=(NANOSECONDS / (stamp - moment.stamp)) ** 2)  # 1 rad
        motion = Motion(rate + state["gyro_bias"], force, variances, rate)
        navigation = self._fly(moment, motion, stamp)
        return replace(moment, stamp=stamp, navigation=navigation, turning=turning)

    def imu(self, moment: Moment, message: Imu, body_from_imu: Pose, guarded: bool) -> Moment:
        """If `guarded`, a reading far from what the commands would give is left out."""
        if message.stamp <= moment.stamp:
            return replace(moment, modelled_nis=0.0)
        unread = moment
        period = message.stamp - moment.imu_stamp
        if 0 < _OUTAGE * moment.imu_period < period:
            # Messages were lost, and this one speaks only for its own interval.
            resumed = message.stamp - moment.imu_period
            moment = replace(self.propagate(moment, resumed), imu_stamp=resumed)
        span = (message.stamp - moment.imu_stamp) / NANOSECONDS
        dt = (message.stamp - moment.stamp) / NANOSECONDS
        axes, arm = body_from_imu.rotation, body_from_imu.translation
        rate, force = axes @ message.rate, axes @ message.specific_force
        variances, belief = self._known.imu_noise**2, moment.navigation

        turning, nis = self._rate_filter.feel_gyro(
            self._turn(moment, message.stamp),
            rate - belief.mean["gyro_bias"],
            variances[:3] + belief.marginal("gyro_bias").diagonal(),
            moment.torque,
            span,
        )
        before, after = moment.turning.mean["rate"], turning.mean["rate"]
        if arm.any():
            force = force - so3.cross(after - before, arm) / dt
            force -= so3.cross(after, so3.cross(after, arm))
        if moment.torque is not None:  # Else the commands are not ours, nor the thrust's limit.
            nis += self._force_nis(belief, force)
        if guarded and is_gross(nis, 6):
            return replace(unread, modelled_nis=nis)
        # Where other sensors have cut the interval, its mean need not hold for the last part.
        variances[3:] += self._known.max_acceleration**2 * (1 - dt / span)
        motion = Motion(rate, force, variances * span / dt, (before + after) / 2)
        navigation = self._fly(moment, motion, message.stamp)
        return replace(
            moment,
            stamp=message.stamp,
            navigation=navigation,
            turning=turning,
            imu_stamp=message.stamp,
            imu_period=period,
            specific_force=force,
            modelled_nis=nis,
        )

    def felt_thrust(self, moment: Moment) -> tuple[Array, float]:
        """The last specific force less its bias, and its σ as a measure of the thrust."""
        belief = moment.navigation
        variances = self._known.imu_noise[3:] ** 2 + belief.marginal("accel_bias").diagonal()
        sigma = math.sqrt(variances.max() + _STRAY_FORCE_M_S2**2)
        return moment.specific_force - belief.mean["accel_bias"], sigma

    def suspect_thrusters(self) -> None:
        self._rate_filter.doubt_torque()

    def _force_nis(self, belief: Gaussian, force: Array) -> float:
        """Against any thrust within the limit."""
        known, felt = self._known, force - belief.mean["accel_bias"]
        variances = known.imu_noise[3:] ** 2 + belief.marginal("accel_bias").diagonal()
        return float(felt**2 @ (1 / (variances + known.max_acceleration**2 + _STRAY_FORCE_M_S2**2)))

    def star(self, moment: Moment, message: Attitude, guarded: bool) -> Moment:
        """If `guarded`, the filter does not give way to readings that go on being refused."""
        moment, reading = self.propagate(moment, message.stamp), so3.from_xyzw(message.xyzw)
        belief = moment.navigation
        seen = inertial.attitude_measurement(belief.mean, reading, self._known.star_covariance)
        nis = belief.nis(seen)
        turning, modelled_nis = self._rate_filter.see_stars(moment.turning, reading)
        glitch = modelled_nis > _GLITCH_GATE and not moment.stars_refused
        patient = guarded or moment.stars_refused < _STAR_PATIENCE
        moment = replace(moment, star_nis=nis, modelled_nis=modelled_nis)
        if glitch or (guarded and is_gross(modelled_nis, 3)) or (nis > _STAR_GATE and patient):
            return replace(moment, stars_refused=moment.stars_refused + 1)
        if nis > _STAR_GATE:
            belief = belief.inflated(attitude=seen.innovation @ seen.innovation)
        return replace(
            moment,
            navigation=belief.update(seen),
            turning=turning,
            star=message,
            modelled_at_star=turning.mean["attitude"],
            stars_refused=0,
        )

    def lean_on_model(self, moment: Moment) -> Moment:
        """Where the gyro has left the attitude far behind the torque model's, take the model's.

        The star readings behind it were spent too, but the gyro's noise has since erased them.
        """
        belief, turning = moment.navigation, moment.turning
        model = turning.marginal("attitude")
        worth_it = _SURER * model.trace() + self._known.star_covariance.trace()
        if belief.marginal("attitude").trace() < worth_it:
            return moment
        seen = inertial.attitude_measurement(belief.mean, turning.mean["attitude"], model)
        return replace(moment, navigation=belief.update(seen))

    def torque(self, moment: Moment, message: Vector) -> Moment:
        limit = self._known.max_torque
        return replace(
            self.propagate(moment, message.stamp), torque=message.xyz.clip(-limit, limit)
        )

    def _turn(self, moment: Moment, stamp: int) -> Gaussian:
        dt = (stamp - moment.stamp) / NANOSECONDS
        held = stamp - moment.stamp <= _LONGEST_HOLD_STEPS * self._known.step
        return self._rate_filter.predict(moment.turning, moment.torque if held else None, dt)

    def _fly(self, moment: Moment, motion: Motion, stamp: int) -> Gaussian:
        dt, drift = (stamp - moment.stamp) / NANOSECONDS, self._known.imu_drift
        gravity_error = self._settings.gravity_error_fraction
        return inertial.propagate(moment.navigation, motion, dt, drift, gravity_error)
