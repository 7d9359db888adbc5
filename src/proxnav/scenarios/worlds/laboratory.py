"""The world `laboratory`: a bench in gravity, with no orbit."""

import numpy as np

from proxnav.arrays import Array
from proxnav.component import Node
from proxnav.onboard.prior import Prior
from proxnav.physics.rigid_body import Spin
from proxnav.scenarios.spacecraft import SpacecraftScenario
from proxnav.settings import Positive, Settings, Whole
from proxnav.simulation.environments.room import Carried, Room
from proxnav.simulation.targets.body import generated_asteroid
from proxnav.simulation.targets.rotation import UniformRotation
from proxnav.simulation.world import Target, World, half_view


class Bench(Settings):
    """What is simulated: a sensor is carried by hand around a model of an asteroid."""

    seed: Whole = 0
    """Which body is generated."""
    length_m: Positive = 1.0
    """Of the model."""
    range_m: Positive = 1.5
    """From which it is seen."""
    lap_s: Positive = 20.0
    """The time that it takes to go round it."""


class LaboratoryWorld(SpacecraftScenario):
    """`world` is `base_link` at the first scan."""

    bench: Bench = Bench()

    def world(self) -> World:
        bench = self.bench
        target = Target(
            lambda: generated_asteroid(bench.seed, bench.length_m),
            UniformRotation(Spin(np.eye(3), np.zeros(3))),
            lambda: half_view(bench.length_m / 2, bench.range_m),
            mass_centre=np.array([-bench.range_m, 0.0, 0.0]),
        )
        return World(Room(), target)

    def first_orbit(self) -> tuple[Array, Array]:
        return np.zeros(3), np.zeros(3)

    def prior(self) -> Prior:
        return Prior()

    def _truth(self) -> Node:
        def build() -> Carried:
            target, bench = self.world().target, self.bench
            assert target
            return Carried(target, bench.range_m, bench.lap_s, self.random("truth"))

        return self.node("truth", Carried, build, ("bench",), flight=False, period=None)
