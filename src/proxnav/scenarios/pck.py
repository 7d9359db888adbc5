"""A target's rotation and μ from SPICE's planetary constants kernels, as ordinary settings."""

import math
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from proxnav.errors import InputError
from proxnav.files import read_bytes
from proxnav.geometry import so3
from proxnav.scenarios.documents import Document, Layer
from proxnav.scenarios.reference import UNDATED

if TYPE_CHECKING:
    from proxnav.formats.kernels import Body

_GM = "target.gm_m3_s2"
_POLE = ("target.pck", "target.pck_body", "reference.frame", "epoch")
_FOLLOWS = {
    _GM: ("target.pck", "target.pck_body", "target.gm_pck"),
    "target.spin_axis": _POLE,
    "target.spin_rate_deg_s": _POLE,
    "target.attitude_xyzw": _POLE,
    "reference.frame": ("target.pck",),
    "reference.centre": ("target.pck", "target.pck_body"),
}
"""Each key that a PCK gives, and those that it follows from."""


def with_pck(document: Document, scenario: Any) -> Document:
    """What is set beside the PCK, or over it, stands. So a run folder needs no PCK to open."""

    def last(*keys: str) -> int:
        places = (i for i, layer in enumerate(document.layers) if layer.values.keys() & set(keys))
        return max(places, default=-1)

    target, reference = scenario.target, scenario.reference
    wanted = [key for key, sources in _FOLLOWS.items() if last(key) < last(*sources)]
    if not (wanted := [key for key in wanted if target.pck or key == _GM]):
        return document
    paths = tuple(path for path in (target.pck, target.gm_pck) if path)
    contents = hash(tuple(read_bytes(path, 10**9) for path in paths))
    body = _body(paths, contents, target.pck_body, scenario.epoch or UNDATED)
    values: dict[str, Any] = {}
    if body.gm_m3_s2 is not None:
        values[_GM] = body.gm_m3_s2
    elif _GM in wanted and (target.gm_pck or last(_GM) < 0 or document.layers[last(_GM)].built_in):
        raise InputError(
            f"{paths[-1]}: it has no BODY{body.number}_GM. Set {_GM}, or target.gm_pck to a "
            "kernel that has it."
        )
    if target.pck:
        frame = reference.frame or "EME2000"
        values |= _rotation(target.pck, body, frame)
        values["reference.frame"] = frame
        values["reference.centre"] = body.name
    layer = Layer({key: values[key] for key in wanted if key in values}, str(paths[-1]))
    return Document(document.source, [*document.layers, layer])


def _rotation(path: Path, body: "Body", frame: str) -> dict[str, Any]:
    from proxnav.physics.solar_system import between_frames

    if body.attitude is None or body.rate is None:
        raise InputError(f"{path}: it has no BODY{body.number}_POLE_RA. Check target.pck_body.")
    attitude = between_frames(frame, "J2000") @ body.attitude
    return {
        "target.spin_axis": attitude[:, 2].tolist(),
        "target.spin_rate_deg_s": math.degrees(body.rate @ body.attitude[:, 2]),
        "target.attitude_xyzw": so3.to_xyzw(attitude).tolist(),
    }


@lru_cache(maxsize=16)
def _body(paths: tuple[Path, ...], contents: int, name: str | None, epoch: datetime) -> "Body":
    """`contents` tells a file that has been edited from what it was."""
    from proxnav.formats import kernel_pool, kernels, time_scales

    et = time_scales.to_et(time_scales.from_datetime(epoch))
    return kernel_pool.ask(paths, kernels.body, name, et)
