"""Settings as ROS parameters. They are read at the start, and cannot be changed after it."""

import json
from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from rcl_interfaces.msg import ParameterDescriptor

from proxnav.errors import InputError
from proxnav.ros.link import Link
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import parse_assignments
from proxnav.scenarios.loading import load_scenario
from proxnav.settings import Settings, meaning

Options = TypeVar("Options", bound=Settings)
_MEANINGS = {
    "scenario": "A built-in scenario's name, or a YAML file.",
    "set": "Settings to change, each as KEY=VALUE.",
}
_OF_ROS = ("use_sim_time", "start_type_description_service")


def configure(link: Link, kind: type[Options]) -> tuple[Scenario, Options]:
    """The scenario, and a node's options of this kind.

    `scenario` names it and `set` lists `KEY=VALUE` texts. Any other parameter that is not an
    option is a key of the scenario.
    """
    given = {
        name: parameter.value
        for name, parameter in link.node.get_parameters_by_prefix("").items()
        if name not in _OF_ROS and not name.startswith("qos_overrides.")
    }
    if (source := given.pop("scenario", None)) is None:
        raise InputError("name a scenario: add --ros-args -p scenario:=asteroid_survey, or a file.")
    try:
        options = kind(**{name: given.pop(name) for name in kind.model_fields if name in given})
    except ValidationError as error:
        first = error.errors()[0]
        raise InputError(f"parameter {first['loc'][0]}: {first['msg']}.") from None
    assignments = given.pop("set", [])
    texts = _plain(assignments)
    texts = [texts] if isinstance(texts, str) else texts
    given = {key: _plain(value) for key, value in given.items()}
    scenario = load_scenario(str(source), parse_assignments(texts) | given)
    show(link, scenario, given | {"seed": scenario.seed})
    show(link, options, options.model_dump(mode="json"))
    for name, value in {"scenario": str(source), "set": texts}.items():
        _declare(link, name, value, _MEANINGS[name])
    return scenario, options


def show(link: Link, settings: Settings, values: Mapping[str, Any]) -> None:
    """`values` are by their keys in `settings`."""
    for key, value in values.items():
        _declare(link, key, value, _meaning(settings, key))


def _declare(link: Link, name: str, value: Any, meaning: str) -> None:
    """One that was given is declared already, with no description."""
    if link.node.has_parameter(name):
        if link.node.describe_parameter(name).read_only:
            return
        link.node.undeclare_parameter(name)
    descriptor = ParameterDescriptor(description=meaning, read_only=True)
    link.node.declare_parameter(name, _holdable(value), descriptor, ignore_override=True)


def _meaning(block: Any, key: str) -> str:
    """That of the key, or else of the nearest block around it that has one."""
    found = ""
    for word in key.split("."):
        if isinstance(block, BaseModel):
            names = {field.alias or name: name for name, field in type(block).model_fields.items()}
            found = meaning(type(block), names.get(word, word)) or found
            block = getattr(block, names.get(word, word), None)
        else:
            block = block.get(word) if isinstance(block, dict) else None
    return found


def _holdable(value: Any) -> Any:
    """What no parameter type can hold is shown as JSON."""
    scalars = (bool, int, float, str)
    if isinstance(value, list) and value:
        simple = any(all(type(item) is kind for item in value) for kind in scalars)
    else:
        simple = isinstance(value, scalars) and not (isinstance(value, int) and abs(value) >> 63)
    return value if simple else json.dumps(value)


def _plain(value: Any) -> Any:
    """The reverse of `_holdable`, so that the file from `ros2 param dump` can be loaded."""
    if isinstance(value, str):
        structured = value == "null" or value.startswith(("[", "{"))
        return parse_assignments([f"value={value}"])["value"] if structured else value
    return value if isinstance(value, bool | int | float | None) else list(value)
