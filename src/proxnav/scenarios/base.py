"""What a runner needs of any scenario: its clock, its seed and its nodes."""

import importlib
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from proxnav import __version__
from proxnav.component import Component, Node, random_stream
from proxnav.errors import InputError
from proxnav.geometry.pose import Pose
from proxnav.messages import nanoseconds, topics
from proxnav.onboard.model import OnboardModel
from proxnav.onboard.node import FlightNode
from proxnav.scenarios.dispersions import Dispersions
from proxnav.scenarios.documents import Document, flattened, suggestion, to_yaml
from proxnav.scenarios.drivers import Driver
from proxnav.scenarios.faults import with_faults
from proxnav.scenarios.parts import SENSORS
from proxnav.scenarios.presets import view_of
from proxnav.scenarios.reference import Epoch, Reference
from proxnav.settings import Number, Period, Positive, Settings, Whole
from proxnav.simulation.faults import Fault

MOST_TICKS = 100_000_000


class OwnComponent(Settings):
    """A component of the user's own. Under the name of a built-in node, it replaces that node."""

    class_: str = Field(alias="class", pattern=r"^[\w.]+:\w+$")
    """`module:Class`: an `Estimator`, or a `Component` made as `Class(settings, random)`."""
    period_s: Period | None = None
    """Time between steps. If unset, `step_s`."""
    settings: dict[str, Any] = Field(default_factory=dict)
    """Handed to the class as they are."""

    def load(self, name: str) -> Any:
        module, _, attribute = self.class_.partition(":")
        try:
            kind = getattr(importlib.import_module(module), attribute)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"components.{name}.class: {error}. Install its package, or set PYTHONPATH."
            ) from None
        if not (isinstance(kind, type) and issubclass(kind, Component)):
            raise InputError(f"components.{name}.class: it should derive from proxnav.Component.")
        return kind


class Scenario(Settings):
    """A checked scenario. Its parts add their settings: see `parts.schema_of`."""

    format: Literal[1] = 1
    """The version of the file format."""
    version: str | None = None
    """The release that wrote the file, in a run folder."""
    family: str | None = None
    """A preset of `parts`, sensors and defaults, which lies under all else."""
    parts: dict[str, str | None]
    """The world, the flight nodes, and the kind of a sensor that has several."""
    fidelity: Literal["ideal", "realistic"] = "realistic"
    """`realistic` turns on every flaw, at the size that docs/fidelity.md gives."""
    name: str
    """The title of the report. If unset, the file's name."""
    description: str = ""
    """One line, for `proxnav list` and the report."""
    seed: Whole = 0
    """Every random draw follows from it."""
    duration_s: Number = Field(ge=0, le=2e9)
    """Simulated time."""
    step_s: Period
    """Time between steps of the flight code, and of sensors with no period of their own."""
    epoch: Epoch | None = None
    """The first stamp, in UTC. If unset, a recording's stamps are Unix times."""
    reference: Reference = Reference()
    components: dict[Annotated[str, Field(pattern=r"^[a-z][a-z0-9_]*$")], OwnComponent] = Field(
        default_factory=dict
    )
    """The user's own nodes, by name. New ones step last, in this order."""
    dispersions: Dispersions = Field(default_factory=dict)
    """Settings to draw from the seed, by dotted key. Flight code is told the drawn values."""
    faults: dict[str, Fault] = Field(default_factory=dict)
    """What goes wrong in the simulator, each under a name of the user's choosing."""
    drivers: dict[str, Driver] = Field(default_factory=dict)
    """By sensor: how its real messages are to be read."""
    converged_below: dict[str, Positive] = Field(default_factory=dict)
    """For campaigns: the largest `settled` value of an error, by name, in a run that converged."""

    _nominal: "Scenario | None" = PrivateAttr(None)
    _document: Document | None = PrivateAttr(None)
    """What set each key, for a later change of `fidelity`."""

    @abstractmethod
    def wiring(self) -> list[Node]:
        """The built-in nodes, in the order in which they step."""

    def check_world(self) -> None:
        """Load what the simulator needs, and refuse what cannot be flown. Replay skips this."""

    def extrinsics(self) -> dict[str, Pose]:
        """Each sensor's nominal frame in `base_link`."""
        return {}

    def onboard_model(self) -> OnboardModel:
        """All that flight code is told."""
        return OnboardModel(self.period(), self.extrinsics())

    @property
    def view(self) -> str:
        """The name of its module in `analysis` and in `display.views`, and of its RViz layout."""
        return view_of(self.parts)

    def derived(self) -> dict[str, Any]:
        """The values that stand in for keys left unset, so that those can be dispersed."""
        return {}

    @property
    def nominal(self) -> "Scenario":
        """The scenario as written, before its dispersions were drawn."""
        return self._nominal or self

    def nodes(self) -> list[Node]:
        """The wiring, with the user's own components put in."""
        nodes = {node.name: node for node in self.wiring()}
        for name, own in self.components.items():
            nodes[name] = self._own_node(name, own, name not in nodes or nodes[name].flight)
        if "truth" in self.components:  # It need not turn under our torques.
            nodes = {name: replace(node, substeps=False) for name, node in nodes.items()}
        return with_faults(nodes, self.faults, self.random)

    @property
    def duration(self) -> int:
        return nanoseconds(self.duration_s)

    def period(self, period_s: float | None = None) -> int:
        return nanoseconds(period_s or self.step_s)

    def random(self, name: str) -> np.random.Generator:
        return random_stream(self.seed, name)

    def values(self) -> dict[str, Any]:
        """Every setting resolved, as plain nested data."""
        return self.model_dump(mode="json", by_alias=True) | {"version": __version__}

    def to_yaml(self) -> str:
        return to_yaml(self.values())

    def node(
        self,
        name: str,
        kind: type[Component],
        build: Callable[[], Component],
        keys: tuple[str, ...],
        *,
        flight: bool,
        period: int | None,
    ) -> Node:
        """A node that shows the settings at and below `keys` as its own."""
        prefixes = tuple(f"{key}." for key in keys)
        own = {k: v for k, v in flattened(self.values()) if f"{k}.".startswith(prefixes)}
        return Node(name, kind, build, period, flight, own)

    def __reduce__(self) -> tuple[Any, ...]:
        """Its class is made at run time, so it is pickled by its values."""
        from proxnav.scenarios.loading import restored

        nominal = self.nominal
        return restored, (nominal.model_dump(mode="json", by_alias=True), nominal._document)

    def _own_node(self, name: str, own: OwnComponent, flight: bool) -> Node:
        kind, period = own.load(name), self.period(own.period_s)

        def build() -> Any:
            if not (issubclass(kind, FlightNode) and kind.takes_onboard):
                return kind(own.settings, self.random(name))
            return kind(own.settings, replace(self.onboard_model(), step=period), self.random(name))

        node = self.node(name, kind, build, (f"components.{name}",), flight=flight, period=period)
        return replace(node, substeps=topics.SUBSTEP in kind.outputs)

    @model_validator(mode="after")
    def _drivers_are_of_sensors(self) -> Self:
        known = [*SENSORS, "truth", "cmd", "tf", *self.components]
        for name in self.drivers.keys() - known:
            raise ValueError(f"drivers.{name}: no such sensor. {suggestion(name, known)}")
        for name, driver in self.drivers.items():
            driver.check_suits(name)
        return self

    @model_validator(mode="after")
    def _ends_in_time(self) -> Self:
        if self.duration_s / self.step_s > MOST_TICKS:
            raise ValueError(f"duration_s over step_s should be at most {MOST_TICKS:,} steps")
        return self
