"""The filters' step for each kind of message but a scan."""

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.hardware.attitude_sensors import ImuSettings
from proxnav.messages import NANOSECONDS, Attitude, Imu, Vector
from proxnav.navigation.attitude.mekf import (
    OUTAGE,
    SUSPECT_SHARE,
    AttitudeState,
    Mekf,
    attitude_measurement,
)
from proxnav.navigation.fdir.gating import Gate, Verdict, passes
from proxnav.navigation.input_checks import is_absent, is_weighed
from proxnav.navigation.slam.dynamics import Dynamics, Motion, Thrust
from proxnav.navigation.slam.ekf import Ekf
from proxnav.navigation.slam.settings import SlamSettings
from proxnav.navigation.slam.state import initial_belief
from proxnav.onboard.model import OnboardModel
from proxnav.physics.rocket import propellant_flow

_STRAY_FORCE_M_S2 = 1e-6
"""Solar radiation pressure, outgassing and the like, which no command accounts for."""
_LEAST_NOISE_M_S2 = 1e-10
_UNRULY_MESSAGES = 20
"""For so long after a force that nothing commanded, the accelerometer alone is believed."""
_SURER = 100.0
_LASTING_STEPS = 25.0
"""White noise of so many times an error's variance does as much in as many steps as the error."""
_NONE = np.zeros(3)


@dataclass(frozen=True, eq=False)
class Moment:
    """All that the filters hold at one stamp.

    `ekf` is the filter that the scans correct. The paper's gyro is 4.5° off after one step, so
    the rate, and the test of the gyro and of the star tracker, come from the MEKF in `turning`.
    """

    stamp: int
    ekf: Ekf
    turning: AttitudeState
    imu_stamp: int
    mass_kg: float
    specific_force: Array = field(default_factory=_NONE.copy)
    """The last reading, in body axes."""
    command: Array | None = None
    """The force that the thrusters were last asked for, if that is known."""
    commanded: Array = field(default_factory=_NONE.copy)
    """The change of velocity that they have been asked for since `imu_stamp`."""
    unruly: int = 0
    imu_period: int = 0
    """The time between its last two messages, or zero."""
    star: Attitude | None = None
    """The last reading that was accepted, until the pose graph takes it."""
    modelled_at_star: Array | None = None
    leans: int = 0
    """How often the EKF has taken the MEKF's attitude since the last star reading."""
    nis: float | None = None
    """Of the last star or IMU reading, if it was tested."""
    verdict: Verdict = Verdict.ACCEPT

    @property
    def rate(self) -> Array:
        return np.asarray(self.turning.belief.mean["rate"])

    @property
    def thrust(self) -> Array:
        """The commanded acceleration."""
        return _NONE if self.command is None else self.command / self.mass_kg


class Fusion:
    """Pure functions from one moment to the next, so that they can be run again for late data.

    An accelerometer's bias may far exceed gravity. So while its readings agree with the commands,
    the two are blended by their noise, and their difference is a measurement of that bias.
    """

    def __init__(self, onboard: OnboardModel, settings: SlamSettings, first: int) -> None:
        self._onboard, self._settings, self.mekf = onboard, settings, Mekf(onboard, first)
        imu = onboard.sensor("imu", ImuSettings)
        self._variances = (onboard.noise_scale * imu.noise(onboard.step_s)) ** 2
        self.mekf.tide = 3 * onboard.prior["gm"][0] / math.hypot(*onboard.prior["position"]) ** 3
        self._variances[3:] += _LEAST_NOISE_M_S2**2
        self._drift, self._thrust_variance = imu.drift[3:] ** 2, onboard.max_acceleration**2
        self._fraction = onboard.actuators.sigma_fraction
        ekf = Ekf.of(
            initial_belief(onboard, settings), Dynamics(onboard, settings), settings.smooths
        )
        self.start = Moment(first, ekf, self.mekf.start(), first, onboard.spacecraft.mass_kg)

    def suspect_thrusters(self) -> None:
        """From now on, a command says little of the size of a force or a torque."""
        self._fraction = max(self._fraction, SUSPECT_SHARE)
        self.mekf.suspect_torque()

    def propagate(self, moment: Moment, stamp: int) -> Moment:
        """Advance past the IMU's last message: by the commands, or by the last force sensed."""
        if stamp <= moment.stamp:
            return moment
        turning, force = self.mekf.propagate(moment.turning, stamp), moment.specific_force
        dt, obedient = (stamp - moment.stamp) / NANOSECONDS, self._is_obedient(moment)
        unsensed = self._variances[3:] + force @ force + self._thrust_variance
        variances = np.concatenate([turning.belief.marginal("rate").diagonal(), unsensed])
        # These errors persist, so they grow with the whole time since the IMU last spoke.
        variances *= (stamp + moment.stamp - 2 * moment.imu_stamp) / (stamp - moment.stamp)
        variances[:3] = variances[:3].clip(max=dt**-2)  # 1 rad
        if obedient:
            variances[3:] = (self._fraction * moment.thrust) ** 2 * max(
                self._onboard.step_s / dt, 1
            )
        thrust, shares = Thrust(moment.thrust, force, np.eye(3), _NONE), np.full(3, 1.0 - obedient)
        rates = moment.rate, turning.belief.mean["rate"]
        return self._flown(
            moment, turning, Motion(stamp, dt, rates, None, thrust, shares, variances)
        )

    def imu(self, moment: Moment, message: Imu, body_from_imu: Pose, gate: Gate) -> Moment:
        """A reading is tested against what the commands would give."""
        if message.stamp <= moment.stamp:
            return replace(moment, nis=None)
        unread, period = moment, message.stamp - moment.imu_stamp
        moment = self._after_outage(moment, message.stamp)
        dt = (message.stamp - moment.stamp) / NANOSECONDS
        axes, arm = body_from_imu.rotation, body_from_imu.translation
        rate, force = axes @ message.rate, axes @ message.specific_force

        turning = self.mekf.propagate(moment.turning, message.stamp)
        gyro = None if is_absent(rate) else self.mekf.gyro(turning, rate)
        nis = turning.belief.nis(gyro) if gyro else 0.0
        diverged = gate.verdict(nis, 3) is Verdict.DIVERGED
        turning = self.mekf.use_gyro(turning, gyro, diverged)
        before, after = moment.rate, turning.belief.mean["rate"]
        if arm.any():
            force = force - so3.cross(after - before, arm) / dt
            force -= so3.cross(after, so3.cross(after, arm))
        # With no torque the commands are not ours, nor the thrust's limit.
        untested = turning.torque is None or is_absent(force)
        force_nis = 0.0 if untested else self._force_nis(moment.ekf.belief, force)
        nis += force_nis
        if not (verdict := gate.verdict(nis, imu_dof(message))):
            return replace(unread, nis=nis, verdict=verdict)

        moment = self._sensed(
            moment, turning, message.stamp, (rate, force, axes), not passes(force_nis, 3)
        )
        moment = replace(moment, imu_stamp=message.stamp, imu_period=period, commanded=_NONE)
        return replace(moment, nis=nis, verdict=verdict)

    def _after_outage(self, moment: Moment, stamp: int) -> Moment:
        """If messages were lost, the one of this stamp speaks only for its own interval."""
        if not 0 < OUTAGE * moment.imu_period < stamp - moment.imu_stamp:
            return moment
        resumed = stamp - moment.imu_period
        moment = self.propagate(moment, resumed)
        turning = replace(
            self.mekf.use_gyro(moment.turning, None, False), gyro_period=moment.imu_period
        )
        commanded = moment.thrust * (moment.stamp - resumed) / NANOSECONDS
        return replace(moment, turning=turning, imu_stamp=resumed, commanded=commanded)

    def _sensed(
        self,
        moment: Moment,
        turning: AttitudeState,
        stamp: int,
        reading: tuple[Array, Array, Array],
        biased: bool,
    ) -> Moment:
        """Advance by the means over the IMU's interval, which other sensors may have cut.

        `reading` is the rate, the force and the IMU's axes. If `biased`, no thrust could give it.
        """
        rate, force, axes = reading
        span, dt = (stamp - moment.imu_stamp) / NANOSECONDS, (stamp - moment.stamp) / NANOSECONDS
        commanded = (moment.commanded + moment.thrust * dt) / span
        noise, scatter = self._variances[3:], (self._fraction * commanded) ** 2
        usable = not (is_absent(force) or is_weighed(force))
        check = Thrust(commanded, force if usable else _NONE, axes, noise + scatter)
        if usable:
            moment = replace(self._compared(moment, check, span, biased), specific_force=force)

        variances, shares = self._variances * span / dt, np.ones(3)
        if is_absent(rate):  # The MEKF's stands in, and its error lasts.
            variances[:3] = _LASTING_STEPS * turning.belief.marginal("rate").diagonal()
        obedient = self._is_obedient(moment)
        if obedient or not usable:
            shares = scatter / (scatter + noise) * (dt == span and usable)
            variances[3:] = (1 - shares) * scatter * span / dt
        else:  # The interval's mean need not hold for its last part.
            variances[3:] += self._thrust_variance * (span / dt - 1)
        rates, thrust = (
            (moment.rate, turning.belief.mean["rate"]),
            replace(check, commanded=moment.thrust),
        )
        moment = self._flown(
            moment,
            turning,
            Motion(stamp, dt, rates, None if is_absent(rate) else rate, thrust, shares, variances),
        )
        return replace(moment, ekf=moment.ekf.update(check)) if obedient and usable else moment

    def _compared(self, moment: Moment, check: Thrust, span: float, biased: bool) -> Moment:
        """A force that nothing commanded is thrust; but in the first reading, perhaps a bias."""
        ekf = moment.ekf
        difference = ekf.measurement(check)
        difference = replace(difference, noise=difference.noise + np.diag(self._drift * span))
        if passes(ekf.linearised.nis(difference), 3):
            return replace(moment, unruly=max(moment.unruly - 1, 0))
        if self._settings.smooths and (biased or not moment.imu_period):
            ekf = ekf.inflated(
                **{"imu.accel_bias": float(difference.innovation @ difference.innovation)}
            )
        return replace(moment, ekf=ekf, unruly=0 if biased else _UNRULY_MESSAGES)

    def doubts_bias(self, moment: Moment) -> bool:
        """Whether the accelerometer's bias has been found far beyond what it was said to be."""
        name, belief, prior = "imu.accel_bias", moment.ekf.belief, self.start.ekf.belief
        drift = self._drift * (moment.stamp - self.start.stamp) / NANOSECONDS
        spread = prior.marginal(name) + belief.marginal(name) + np.diag(drift + self._variances[3:])
        error = belief.mean[name] - prior.mean[name]
        return not passes(error @ np.linalg.solve(spread, error), 3)

    def sensed_thrust(self, moment: Moment) -> tuple[Array, float]:
        """The last specific force less its bias, and its σ as a measure of the thrust."""
        belief = moment.ekf.belief
        sigma = math.sqrt(self._force_variances(belief).max())
        return moment.specific_force - belief.mean["imu.accel_bias"], sigma

    def star(self, moment: Moment, message: Attitude, gate: Gate) -> Moment:
        """A reading must pass both filters."""
        moment, reading = self.propagate(moment, message.stamp), so3.from_xyzw(message.xyzw)
        ekf, modelled = moment.ekf, self.mekf.star(moment.turning, reading)
        observe = partial(attitude_measurement, reading=reading, covariance=modelled.noise)
        star = ekf.measurement(observe)
        own_nis, modelled_nis = ekf.linearised.nis(star), moment.turning.belief.nis(modelled)
        if not (verdict := gate.verdict(max(own_nis, modelled_nis), 3)):
            return replace(moment, nis=max(own_nis, modelled_nis), verdict=verdict)
        if not passes(own_nis, 3):
            ekf = ekf.inflated(attitude=float(star.innovation @ star.innovation))
        turning = self.mekf.use_star(moment.turning, modelled, not passes(modelled_nis, 3))
        return replace(
            moment,
            ekf=ekf.update(observe, star),
            turning=turning,
            star=message,
            leans=0,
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
        Until the next reading the model's error lasts, so all its uses together count for π²/6.
        """
        belief, turning = moment.ekf.linearised, moment.turning.belief
        model = turning.marginal("attitude")
        own, leans = belief.marginal("attitude").trace(), moment.leans + 1
        if own < _SURER * model.trace() + self._onboard.star_covariance.trace():
            return moment
        model = model * min(leans**2, own / (_SURER * model.trace()))
        observe = partial(attitude_measurement, reading=turning.mean["attitude"], covariance=model)
        return replace(moment, ekf=moment.ekf.update(observe), leans=leans)

    def surer_attitude(self, moment: Moment) -> Array | None:
        """The torque model's, if that is much the better."""
        own, model = (
            b.marginal("attitude").trace() for b in (moment.ekf.linearised, moment.turning.belief)
        )
        return moment.turning.belief.mean["attitude"] if 4 * model < own else None

    def torque(self, moment: Moment, message: Vector) -> Moment:
        moment = self.propagate(moment, message.stamp)
        return replace(moment, turning=self.mekf.command(moment.turning, moment.stamp, message.xyz))

    def force(self, moment: Moment, message: Vector) -> Moment:
        """The thrusters are taken to do as their datasheet says."""
        datasheet, size = self._onboard.actuators, np.abs(message.xyz)
        force = message.xyz.clip(-datasheet.max_force_n, datasheet.max_force_n)
        force = force * (size * self._onboard.step_s >= datasheet.least_impulse_n_s)
        return replace(self.propagate(moment, message.stamp), command=force)

    def _is_obedient(self, moment: Moment) -> bool:
        """Whether all thrust is known to have been commanded."""
        told = moment.command is not None or not self._thrust_variance
        return self._settings.smooths and told and not moment.unruly

    def _force_nis(self, belief: Gaussian, force: Array) -> float:
        """Against any thrust within the limit."""
        variances = self._force_variances(belief) + self._thrust_variance
        return float((force - belief.mean["imu.accel_bias"]) ** 2 @ (1 / variances))

    def _force_variances(self, belief: Gaussian) -> Array:
        return (
            self._variances[3:]
            + belief.marginal("imu.accel_bias").diagonal()
            + _STRAY_FORCE_M_S2**2
        )

    def _flown(self, moment: Moment, turning: AttitudeState, motion: Motion) -> Moment:
        force, impulse_s = (
            moment.thrust * moment.mass_kg,
            self._onboard.actuators.specific_impulse_s,
        )
        dry_kg = self._onboard.spacecraft.mass_kg * (
            1 - self._onboard.spacecraft.propellant_fraction
        )
        return replace(
            moment,
            stamp=motion.stamp,
            ekf=moment.ekf.propagate(motion),
            turning=turning,
            commanded=moment.commanded + moment.thrust * motion.duration,
            mass_kg=max(
                moment.mass_kg - propellant_flow(force, impulse_s) * motion.duration, dry_kg
            ),
        )


def imu_dof(message: Imu) -> int:
    return 3 if is_absent(message.rate) or is_absent(message.specific_force) else 6
