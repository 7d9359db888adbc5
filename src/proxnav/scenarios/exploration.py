"""The exploration family: the asteroid family, with a planner that chooses where to fly."""

import math
from typing import Literal

from proxnav.component import Node
from proxnav.control.trajectory import TrajectoryController, TrajectoryControllerSettings
from proxnav.errors import InputError
from proxnav.guidance.planner import LEAST_VIEW_RADIUS, Planner, PlannerSettings
from proxnav.guidance.propellant_budget import PropellantBudget
from proxnav.mapping.exploration_mapper import ExplorationMapper, ExplorationMapperSettings
from proxnav.scenarios.asteroid import AsteroidScenario
from proxnav.simulation.target import body_of


class ExplorationScenario(AsteroidScenario):
    """Active exploration of an asteroid whose shape is unknown."""

    family: Literal["exploration"]  # type: ignore[assignment]
    mapper: ExplorationMapperSettings = ExplorationMapperSettings()
    planner: PlannerSettings = PlannerSettings()
    trajectory_controller: TrajectoryControllerSettings = TrajectoryControllerSettings()

    @property
    def view_radius(self) -> float:
        return self.planner.view_radius_m or math.hypot(*self.spacecraft.position_m)

    @property
    def max_acceleration(self) -> float:
        return self.actuators.max_force_n / self.spacecraft.mass_kg

    def wiring(self) -> list[Node]:
        mass, actuators = self.spacecraft.mass_kg, self.actuators

        def mapper() -> ExplorationMapper:
            fov = math.radians(self.sensors.lidar.fov_deg)
            return ExplorationMapper(self.mapper, self.view_radius, fov)

        def planner() -> Planner:
            kg_h, limits = self.planner.propellant_kg_h, (self.view_radius, self.max_acceleration)
            budget = PropellantBudget(kg_h, mass, actuators.specific_impulse_s) if kg_h else None
            return Planner(self.planner, *limits, self.period(), budget)

        def controller() -> TrajectoryController:
            limits = actuators.max_force_n, actuators.specific_impulse_s
            return TrajectoryController(self.trajectory_controller, mass, *limits, self.step_s)

        nodes = {node.name: node for node in super().wiring()}
        attitude_controller = nodes.pop("attitude_controller")
        nodes["mapper"] = self.flight_node("mapper", ExplorationMapper, mapper)
        return [
            *nodes.values(),
            self.flight_node("planner", Planner, planner),
            attitude_controller,
            self.flight_node("trajectory_controller", TrajectoryController, controller),
        ]

    def check_world(self) -> None:
        super().check_world()
        reach = body_of(self.target).mesh.radius
        if self.view_radius <= (least := LEAST_VIEW_RADIUS * reach):
            raise InputError(
                f"planner.view_radius_m is {self.view_radius:.4g} m, but the body reaches "
                f"{reach:.4g} m from its centre. Choose one over {least:.4g} m."
            )
