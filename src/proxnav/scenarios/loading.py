"""From a name or a file to a checked scenario, or to one message that says what is wrong."""

import difflib
import importlib
import re
import typing
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from proxnav.errors import InputError
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import Document, flattened, read_document, suggestion

FAMILIES = {
    "asteroid": "proxnav.scenarios.asteroid:AsteroidScenario",
    "exploration": "proxnav.scenarios.exploration:ExplorationScenario",
    "tumbling_pose": "proxnav.scenarios.tumbling_pose:TumblingPoseScenario",
    "tumbling_lidar": "proxnav.scenarios.tumbling_lidar:TumblingLidarScenario",
    "tumbling_shape": "proxnav.scenarios.tumbling_shape:TumblingShapeScenario",
    "rfs": "proxnav.scenarios.rfs:RfsScenario",
    "cruise": "proxnav.scenarios.cruise:CruiseScenario",
    "attitude": "proxnav.scenarios.attitude:AttitudeScenario",
    "silhouette": "proxnav.scenarios.silhouette:SilhouetteScenario",
    "identify": "proxnav.scenarios.identify:IdentifyScenario",
}


def load_scenario(
    scenario: str | Path | Scenario,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Scenario:
    """Load a built-in scenario or a file, with `overrides` by dotted key laid over it."""
    if isinstance(scenario, Scenario):
        document = Document(scenario.name, scenario.nominal.values())
    else:
        document = read_document(scenario)
    document.merge(overrides or {}, "--set", Path())
    document.merge({} if seed is None else {"seed": seed}, "--seed", Path())
    return check(document)


def check(document: Document) -> Scenario:
    """The scenario that a document describes, with its dispersions drawn from its seed."""
    if document.values.get("format", 1) != 1:
        raise InputError(
            f"{document.origin_of('format')}: format: this release reads format 1, "
            f"not {document.values['format']!r}. Upgrade proxnav."
        )
    family = document.values.get("family")
    if not isinstance(family, str) or family not in FAMILIES:
        mend = suggestion(str(family), FAMILIES) if family else "Add 'extends: asteroid_survey'."
        problem = f"'{family}' is unknown" if family else "it is missing"
        raise InputError(f"{document.origin_of('family')}: family: {problem}. {mend}")
    module, _, name = FAMILIES[family].partition(":")
    schema: type[Scenario] = getattr(importlib.import_module(module), name)
    scenario = _validated(schema, document)
    return _drawn(scenario, document) if scenario.dispersions else scenario


def _validated(schema: type[Scenario], document: Document) -> Scenario:
    try:
        return schema.model_validate(document.values)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], schema, document)) from None


def _drawn(nominal: Scenario, written: Document) -> Scenario:
    """Drawn values take the dispersions' place, so that a saved scenario is not drawn twice."""
    values = dict(flattened(nominal.values() | {"dispersions": {}}))
    known = [key for key in values if key not in ("format", "seed")]
    if unknown := [key for key in nominal.dispersions if key not in known]:
        where = f"{written.origin_of(f'dispersions.{unknown[0]}')}: dispersions.{unknown[0]}"
        close = difflib.get_close_matches(unknown[0], known, n=1)
        mend = f"Did you mean {close[0]}?" if close else "`proxnav show` lists them."
        raise InputError(f"{where}: no such setting can be dispersed. {mend}")
    scenario, keys = nominal, [key for key in known if key in nominal.dispersions]
    document = Document(written.source, nominal.values() | {"dispersions": {}})
    # Unset keys come last: a circular orbit's velocity is that of the position as drawn.
    for key in sorted(keys, key=lambda key: values[key] is None):
        origin = written.origin_of(f"dispersions.{key}")
        centre = scenario.derived().get(key) if values[key] is None else values[key]
        if centre is None:
            raise InputError(f"{origin}: dispersions.{key}: {key} is unset. Give it a value.")
        try:
            value = nominal.dispersions[key].draw(key, centre, nominal.random(f"dispersions.{key}"))
        except ValueError as error:
            raise InputError(f"{origin}: dispersions.{key}: {error}.") from None
        if np.array(centre).dtype.kind == "i" and not key.startswith("components."):
            value = np.rint(value).tolist()
        document.merge({key: value}, f"{origin}: dispersions, with seed {nominal.seed}", Path())
        scenario = _validated(type(nominal), document)
    scenario._nominal = nominal
    return scenario


def _explain(error: ErrorDetails, schema: type[BaseModel], document: Document) -> str:
    path = [part for part in error["loc"] if isinstance(part, str) and part != "[key]"]
    key, given = ".".join(path), error["input"]
    problem = error["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    if error["type"] == "extra_forbidden":
        problem = f"no such key. {suggestion(path[-1], _keys_at(schema, path[:-1]))}"
    elif error["type"] == "model_type":
        problem = f"it should be a block of keys, not {given!r}."
    elif error["type"] in ("missing", "too_long") and isinstance(given, list):
        problem = f"{given} has too {'few' if error['type'] == 'missing' else 'many'} numbers."
    elif error["type"] == "missing":
        problem = "it is missing. Add it."
    elif isinstance(given, str) and re.fullmatch(r"[-+]?\d+,\d+", given):
        problem = f"'{given}' has a comma. Write decimals with a point, and no separators."
    elif error["type"] == "value_error":
        problem += "."
    else:
        problem += f", not {given!r}."
    return ": ".join(filter(None, [document.origin_of(key), key, problem]))


def _keys_at(schema: Any, path: list[str]) -> list[str]:
    """The keys that the schema allows in the block at `path`."""
    for part in path:
        if typing.get_origin(schema) is dict:
            schema = typing.get_args(schema)[1]
            continue
        schema = schema.model_fields[part].annotation
        if typing.get_origin(schema) is not dict and typing.get_args(schema):
            schema = typing.get_args(schema)[0]
    return [field.alias or name for name, field in schema.model_fields.items()]
