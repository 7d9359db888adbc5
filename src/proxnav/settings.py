"""The base of every block of settings, and the kinds of value that they share."""

import math
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from proxnav.geometry.pose import Pose


class Settings(BaseModel):
    """Frozen and finite, with unknown keys refused. A field's docstring is its documentation."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True
    )


def meaning(schema: type[BaseModel], name: str) -> str:
    """A field's description, from the nearest class that gives one."""
    fields = [vars(base).get("__pydantic_fields__", {}).get(name) for base in schema.__mro__]
    return " ".join(next((f.description for f in fields if f and f.description), "").split())


def _not_a_switch(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("it should be a number")
    return value


def _not_zero(vector: tuple[float, ...]) -> tuple[float, ...]:
    if not any(vector):
        raise ValueError("it should not be zero")
    return vector


def _unit(quaternion: tuple[float, ...]) -> tuple[float, ...]:
    length = math.hypot(*quaternion)
    if abs(length - 1.0) > 0.01:
        raise ValueError(f"a quaternion's length should be 1, not {length:.3g}")
    return quaternion


Number: TypeAlias = Annotated[float, BeforeValidator(_not_a_switch)]
Whole: TypeAlias = Annotated[int, BeforeValidator(_not_a_switch), Field(ge=0)]
Positive: TypeAlias = Annotated[Number, Field(gt=0)]
NonNegative: TypeAlias = Annotated[Number, Field(ge=0)]
Fraction: TypeAlias = Annotated[Number, Field(ge=0, le=1)]
Period: TypeAlias = Annotated[Number, Field(ge=1e-6, le=1e9)]
Triple: TypeAlias = tuple[Number, Number, Number]
Direction: TypeAlias = Annotated[Triple, AfterValidator(_not_zero)]
Quaternion: TypeAlias = Annotated[tuple[Number, Number, Number, Number], AfterValidator(_unit)]


class Mounting(Settings):
    """Where a sensor sits in `base_link`."""

    position_m: Triple = (0.0, 0.0, 0.0)
    """The sensor's origin."""
    attitude_xyzw: Quaternion = (0.0, 0.0, 0.0, 1.0)
    """The sensor's axes; x is its boresight."""

    @property
    def body_from_sensor(self) -> Pose:
        return Pose.from_xyzw(np.array(self.position_m), np.array(self.attitude_xyzw))
