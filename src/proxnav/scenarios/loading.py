"""From a name or a file to a checked scenario, or to one message that says what is wrong."""

import difflib
import re
import typing
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, cast

import numpy as np
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from proxnav.errors import InputError
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.documents import Document, flattened, read_document, suggestion
from proxnav.scenarios.parts import PARTS, SENSORS, schema_of
from proxnav.scenarios.pck import with_pck
from proxnav.scenarios.presets import with_family, with_fidelity


def load_scenario(
    scenario: str | Path | Scenario,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
) -> Scenario:
    """Load a built-in scenario or a file, with `overrides` by dotted key laid over it."""
    changes = Document("--set")
    changes.merge(overrides or {}, "--set", Path())
    changes.merge({} if seed is None else {"seed": seed}, "--seed", Path())
    if isinstance(scenario, Scenario):
        return revised(scenario, changes)
    document = read_document(scenario)
    return check(Document(document.source, document.layers + changes.layers))


def revised(scenario: Scenario, changes: Document) -> Scenario:
    """A change of fidelity or parts goes back to what the user wrote, to tell it from defaults."""
    nominal = scenario.nominal
    resolved = Document.of(nominal.name, nominal.values()).layers + changes.layers
    written = nominal._document.layers + changes.layers if nominal._document else resolved
    anew = changes.values.keys() & {"fidelity", "parts"} or any(
        name not in dict(getattr(nominal, "sensors", ()))
        for name in changes.values.get("sensors") or ()
    )
    anew = anew or _has_pck(changes)
    result = check(Document(nominal.name, written if anew else resolved))
    result.nominal._document = Document(nominal.name, written)
    return result


def restored(values: Mapping[str, Any], written: Document | None = None) -> Scenario:
    """From all of a scenario's values, and perhaps the document that it first came from."""
    scenario = check(Document.of(values["name"], values))
    scenario.nominal._document = written or scenario.nominal._document
    return scenario


def check(written: Document) -> Scenario:
    """The scenario that a document describes, with its dispersions drawn from its seed."""
    if (version := written.values.get("format", 1)) != 1:
        raise InputError(
            f"{written.origin_of('format')}: format: this release reads format 1, "
            f"not {version!r}. Upgrade proxnav."
        )
    document = with_family(written)
    schema = _schema_of(document)
    document = with_fidelity(document, _dotted_keys(schema))
    scenario = _validated(schema, document)
    if _has_pck(document):
        scenario = _validated(schema, with_pck(document, scenario))
    scenario._document = written
    return _drawn(scenario, document) if scenario.dispersions else scenario


def _has_pck(document: Document) -> bool:
    target = document.values.get("target")
    return isinstance(target, dict) and bool(target.get("pck") or target.get("gm_pck"))


def _schema_of(document: Document) -> type[Scenario]:
    def refuse(key: str, problem: str) -> NoReturn:
        raise InputError(f"{document.origin_of(key)}: {key}: {problem}")

    picks, sensors = document.values.get("parts"), document.values.get("sensors", {})
    if picks is None:
        refuse("family", "it is missing. Add 'extends: asteroid_survey', or name the parts.")
    for key, block, known in (("parts", picks, PARTS), ("sensors", sensors, SENSORS)):
        if not isinstance(block, dict):
            refuse(key, f"it should be a block of keys, not {block!r}.")
        for name in block.keys() - known.keys():
            refuse(f"{key}.{name}", f"no such key. {suggestion(name, known)}")
    for place, kind in ({"world": None} | picks).items():
        if (kind is not None or place == "world") and kind not in list(PARTS[place]):
            refuse(f"parts.{place}", f"'{kind}' is unknown. {suggestion(str(kind), PARTS[place])}")
    return cast(type[Scenario], schema_of(picks, sensors))


@cache
def _dotted_keys(schema: type[BaseModel]) -> frozenset[str]:
    keys = set(schema.model_fields)
    for name, field in schema.model_fields.items():
        if isinstance(field.default, BaseModel):
            keys |= {f"{name}.{key}" for key in _dotted_keys(type(field.default))}
    return frozenset(keys)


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
    document = Document.of(written.source, nominal.values() | {"dispersions": {}})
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
        problem += "." * (not problem.endswith((".", "?")))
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
