"""The datasheets of the spacecraft and of its actuators."""

from pydantic import Field

from proxnav.settings import Fraction, NonNegative, Number, Positive, Settings

UNLOADING_SHARE = 0.5
"""Of the torque's limit: how fast a full wheel is run down."""


class BusSettings(Settings):
    """The spacecraft, apart from its state and its inertia."""

    mass_kg: Positive = 3000.0
    """With propellant."""
    propellant_fraction: Number = Field(0.21643, ge=0, lt=1)
    """The share of that mass that the thrusters can use."""
    area_m2: NonNegative = 5.0
    """The area that solar radiation pressure acts on."""
    reflectivity: NonNegative = 1.5
    """The coefficient C_R of solar radiation pressure."""
    radiation_pressure_sigma_fraction: Fraction = 0.0
    """Flaw: of the size of solar radiation pressure."""
    gravity_gradient: bool = False
    """Whether the gravity gradient exerts a torque on it."""
    disturbance_m_s2: NonNegative = 0.0
    """The σ on each axis of an acceleration that is drawn anew each step."""
    acceleration_sigma_m_s2: NonNegative | None = None
    """A white acceleration on each axis: the σ of its mean over a second."""
    track_target: bool = True
    """With no attitude controller: keep the first sensor on the target. Else hold the attitude."""
    pointing_sigma_deg: Number = Field(0.0, ge=0, le=30)
    """With no attitude controller: how far it is off, about each axis, drawn anew each step."""


class ActuatorFlaws(Settings):
    """How the actuators fall short of their commands. A command holds until the next one."""

    torque_sigma_n_m: NonNegative = 1e-5
    """Noise on each axis whatever the command, drawn anew with each one."""
    sigma_fraction: Fraction = 0.01
    """Noise on each axis of force and torque, as a share of its command."""
    thrust_sigma_fraction: Number = Field(0.0, ge=0, le=0.5)
    """Flaw: a constant error in the size of each thruster's force."""
    thrust_direction_sigma_deg: Number = Field(0.0, ge=0, le=30)
    """Flaw: a constant error in its direction, about each axis."""
    least_impulse_n_s: NonNegative = 0.0
    """Flaw: the minimum impulse bit. A thruster that is asked for less does not fire."""
    burn_force_n: Positive | None = None
    """Flaw: the main engine's thrust, so that burns take time. If unset, they are impulses."""
    wheel_momentum_n_m_s: Positive | None = None
    """Flaw: what each of three reaction wheels can store. If unset, torque comes from nothing."""
    thruster_arm_m: Positive = 1.0
    """The torque for each newton of the thrusters that unload the wheels, or stop a tumble."""


class EngineSettings(Settings):
    """The limit of torque, and the main engine."""

    max_torque_n_m: Positive = 0.1
    """The limit on each axis."""
    specific_impulse_s: Positive = 318.0
    """Of the thrusters and the main engine, for the propellant that they use."""
    burn_sigma_fraction: Fraction = 0.001
    """Noise on each axis of a burn, as a share of its size."""


class ActuatorSettings(ActuatorFlaws, EngineSettings):
    """Torque, thrust along each axis, and a main engine, which act independently."""

    max_force_n: Positive = 10.0
    """The limit on each axis."""
