"""The filters' step for each kind of message but a scan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS, Attitude, Imu, Vector
from proxnav.navigation.attitude.mekf import OUTAGE, AttitudeState, Mekf, attitude_measurement
from proxnav.navigation.fdir.gating import Gate, Verdict, passes
from proxnav.navigation.slam import inertial
from proxnav.navigation.slam.inertial import Motion
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.onboard.model import OnboardModel

_STRAY_FORCE_M_S2 = 1e-6
"""Solar radiation pressure, outgassing and the like, which no command accounts for."""
_SURER = 100.0


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the filters hold at one stamp.

    `navigation` is the EKF that the scans correct. The paper's gyro is 4.5° off after one step, so
    the rate, and the test of the gyro and of the star tracker, come from the MEKF in `turning`.
    """

    stamp: int
    navigation: Gaussian
    turning: AttitudeState
    imu_stamp: int
    specific_force: Array
    """The last reading, in body axes."""
    imu_period: int = 0
    """The time between its last two messages, or zero."""
    star: Attitude | None = None
    """The last reading that was accepted, until the graph takes it."""
    modelled_at_star: Array | None = None
    nis: float | None = None
    """Of the last star or IMU reading, if it was tested."""
    verdict: Verdict = Verdict.ACCEPT

    @property
    def rate(self) -> Array:
        return np.asarray(self.turning.belief.mean["rate"])


class Fusion:
    """Pure functions from one moment to the next, so that they can be run again for late data."""

    def __init__(self, onboard: OnboardModel, settings: SlamSettings, first: int) -> None:
        self._onboard, self._settings, self.mekf = onboard, settings, Mekf(onboard, first)
        imu = onboard.sensor("imu", ImuSettings)
        self._variances = (onboard.noise_scale * imu.noise(onboard.step_s)) ** 2
        self._drift, self._thrust_variance = imu.drift, onboard.max_acceleration**2
        navigation = inertial.initial_belief(onboard.prior, settings)
        self.start = Moment(first, navigation, self.mekf.start(), first, np.zeros(3))

    def propagate(self, moment: Moment, stamp: int) -> Moment:
        """Advance past the IMU's last message, on the modelled rate and the last force sensed."""
        if stamp <= moment.stamp:
            return moment
        turning, force = self.mekf.propagate(moment.turning, stamp), moment.specific_force
        rate = (moment.rate + turning.belief.mean["rate"]) / 2
        unsensed = self._variances[3:] + force @ force + self._thrust_variance
        variances = np.concatenate([turning.belief.marginal("rate").diagonal(), unsensed])
        # These errors persist, so they grow with the whole time since the IMU last spoke.
        variances *= (stamp + moment.stamp - 2 * moment.imu_stamp) / (stamp - moment.stamp)
        variances[:3] = variances[:3].clip(max=(NANOSECONDS / (stamp - moment.stamp)) ** 2)  # 1 rad
        motion = Motion(rate + moment.navigation.mean["gyro_bias"], force, variances, rate)
        navigation = self._fly(moment, motion, stamp)
        return replace(moment, stamp=stamp, navigation=navigation, turning=turning)

    def imu(self, moment: Moment, message: Imu, body_from_imu: Pose, gate: Gate) -> Moment:
        """A reading is tested against what the commands would give."""
        if message.stamp <= moment.stamp:
            return replace(moment, nis=None)
        unread, period = moment, message.stamp - moment.imu_stamp
        if 0 < OUTAGE * moment.imu_period < period:
            # Messages were lost, and this one speaks only for its own interval.
            resumed = message.stamp - moment.imu_period
            moment = replace(self.propagate(moment, resumed), imu_stamp=resumed)
            turning = self.mekf.use_gyro(moment.turning, None, False)
            moment = replace(moment, turning=replace(turning, gyro_period=moment.imu_period))
        span = (message.stamp - moment.imu_stamp) / NANOSECONDS
        dt = (message.stamp - moment.stamp) / NANOSECONDS
        axes, arm = body_from_imu.rotation, body_from_imu.translation
        rate, force = axes @ message.rate, axes @ message.specific_force

        turning = self.mekf.propagate(moment.turning, message.stamp)
        gyro = self.mekf.gyro(turning, rate)
        nis = turning.belief.nis(gyro) if gyro else 0.0
        diverged = gate.verdict(nis, 3) is Verdict.DIVERGED
        turning = self.mekf.use_gyro(turning, gyro, diverged)
        before, after = moment.rate, turning.belief.mean["rate"]
        if arm.any():
            force = force - so3.cross(after - before, arm) / dt
            force -= so3.cross(after, so3.cross(after, arm))
        if turning.torque is not None:  # Else the commands are not ours, nor the thrust's limit.
            nis += self._force_nis(moment.navigation, force)
        if not (verdict := gate.verdict(nis, 6)):
            return replace(unread, nis=nis, verdict=verdict)

        # Where other sensors have cut the interval, its mean need not hold for the last part.
        variances = self._variances.copy()
        variances[3:] += self._thrust_variance * (1 - dt / span)
        motion = Motion(rate, force, variances * span / dt, (before + after) / 2)
        return replace(
            moment,
            stamp=message.stamp,
            navigation=self._fly(moment, motion, message.stamp),
            turning=turning,
            imu_stamp=message.stamp,
            imu_period=period,
            specific_force=force,
            nis=nis,
            verdict=verdict,
        )

    def sensed_thrust(self, moment: Moment) -> tuple[Array, float]:
        """The last specific force less its bias, and its σ as a measure of the thrust."""
        sigma = math.sqrt(self._force_variances(moment.navigation).max())
        return moment.specific_force - moment.navigation.mean["accel_bias"], sigma

    def star(self, moment: Moment, message: Attitude, gate: Gate) -> Moment:
        """A reading must pass both filters."""
        moment, reading = self.propagate(moment, message.stamp), so3.from_xyzw(message.xyzw)
        belief, modelled = moment.navigation, self.mekf.star(moment.turning, reading)
        star = attitude_measurement(belief.mean, reading, modelled.noise)
        own_nis, modelled_nis = belief.nis(star), moment.turning.belief.nis(modelled)
        if not (verdict := gate.verdict(max(own_nis, modelled_nis), 3)):
            return replace(moment, nis=max(own_nis, modelled_nis), verdict=verdict)
        if not passes(own_nis, 3):
            belief = belief.inflated(attitude=star.innovation @ star.innovation)
        turning = self.mekf.use_star(moment.turning, modelled, not passes(modelled_nis, 3))
        return replace(
            moment,
            navigation=belief.update(star),
            turning=turning,
            star=message,
            modelled_at_star=turning.belief.mean["attitude"],
            nis=own_nis if verdict is Verdict.ACCEPT else max(own_nis, modelled_nis),
            verdict=verdict,
        )

    def star_for_graph(self, moment: Moment) -> tuple[Array, Array] | None:
        """The last star reading and its covariance, carried forward by the torque model."""
        if moment.star is None or moment.modelled_at_star is None:
            return None
        age, turning = (moment.stamp - moment.star.stamp) / NANOSECONDS, moment.turning.belief
        reading = so3.from_xyzw(moment.star.xyzw) @ moment.modelled_at_star.T
        covariance = self._onboard.star_covariance + turning.marginal("rate") * age**2
        return reading @ turning.mean["attitude"], covariance

    def lean_on_model(self, moment: Moment) -> Moment:
        """Where the gyro has left the attitude far behind the torque model's, take the model's.

        The star readings behind it were spent too, but the gyro's noise has since erased them.
        """
        belief, turning = moment.navigation, moment.turning.belief
        model = turning.marginal("attitude")
        worth_it = _SURER * model.trace() + self._onboard.star_covariance.trace()
        if belief.marginal("attitude").trace() < worth_it:
            return moment
        modelled = attitude_measurement(belief.mean, turning.mean["attitude"], model)
        return replace(moment, navigation=belief.update(modelled))

    def torque(self, moment: Moment, message: Vector) -> Moment:
        moment = self.propagate(moment, message.stamp)
        return replace(moment, turning=self.mekf.command(moment.turning, moment.stamp, message.xyz))

    def _force_nis(self, belief: Gaussian, force: Array) -> float:
        """Against any thrust within the limit."""
        variances = self._force_variances(belief) + self._thrust_variance
        return float((force - belief.mean["accel_bias"]) ** 2 @ (1 / variances))

    def _force_variances(self, belief: Gaussian) -> Array:
        return self._variances[3:] + belief.marginal("accel_bias").diagonal() + _STRAY_FORCE_M_S2**2

    def _fly(self, moment: Moment, motion: Motion, stamp: int) -> Gaussian:
        dt, error = (stamp - moment.stamp) / NANOSECONDS, self._settings.gravity_error_fraction
        return inertial.propagate(moment.navigation, motion, dt, self._drift, error)
