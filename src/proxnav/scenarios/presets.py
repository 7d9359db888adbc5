"""The layers that lie under a user's settings: a family's defaults, and `fidelity: realistic`."""

from collections.abc import Collection
from functools import cache
from typing import Any

from proxnav.errors import InputError
from proxnav.files import shipped
from proxnav.scenarios.documents import (
    Document,
    Layer,
    flattened,
    parse_yaml,
    read_mapping,
    suggestion,
)
from proxnav.scenarios.parts import Picks

_VIEWED = ("world", "estimator", "mapper", "recogniser")
"""The parts whose results a report shows."""


@cache
def families() -> dict[str, Layer]:
    paths = sorted(shipped("config").glob("families/*.yaml"))
    return {p.stem: Layer(dict(flattened(read_mapping(p))), str(p), True) for p in paths}


def view_of(picks: Picks) -> str:
    """That of the family with the same parts, or the one that suits any."""
    for name, layer in families().items():
        if all(layer.values.get(f"parts.{place}") == picks.get(place) for place in _VIEWED):
            return name
    return "generic"


def with_family(document: Document) -> Document:
    family = document.values.get("family")
    if family is None:
        return document
    if not isinstance(family, str) or family not in families():
        mend = suggestion(str(family), families())
        raise InputError(f"{document.origin_of('family')}: family: '{family}' is unknown. {mend}")
    return Document(document.source, [families()[family], *document.layers])


def realistic(world: str, keys: Collection[str]) -> dict[str, Any]:
    """The settings that `fidelity: realistic` stands for, of those that a scenario has."""
    sections = (section for section in _sections() if world in section.get("worlds", [world]))
    return {k: v for section in sections for k, v in flattened(section["settings"]) if k in keys}


def with_fidelity(document: Document, keys: Collection[str]) -> Document:
    """`realistic` goes over the built-in layers and under the user's.

    A file that a run wrote states every key. If its fidelity is changed, the flaws are set anew.
    """
    values = document.values
    fidelity, flaws = values.get("fidelity", "realistic"), realistic(values["parts"]["world"], keys)
    layers = []
    for layer in document.layers:
        if layer.values.get("version") and layer.values.get("fidelity", "ideal") != fidelity:
            layer = layer._replace(values={k: v for k, v in layer.values.items() if k not in flaws})
        layers.append(layer)
    if fidelity == "realistic":
        place = next((i for i, layer in enumerate(layers) if not layer.built_in), len(layers))
        layers.insert(place, Layer(flaws, "fidelity: realistic", True))
    return Document(document.source, layers)


@cache
def _sections() -> list[dict[str, Any]]:
    path = shipped("config") / "fidelity" / "realistic.yaml"
    return list(parse_yaml(path.read_text(encoding="utf-8"), str(path)))
