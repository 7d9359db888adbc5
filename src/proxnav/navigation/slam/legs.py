"""The smoothed path between the smoother's nodes."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

from proxnav.arrays import Array
from proxnav.filters.state import State
from proxnav.geometry import so3, so3_batch
from proxnav.messages import NANOSECONDS, Trajectory


@dataclass(frozen=True, eq=False)
class Leg:
    """The path from one node to the next, as it was last flown from the first's reference."""

    stamps: np.ndarray
    positions: Array
    velocities: Array
    attitudes: Array
    references: tuple[Array, Array]
    """The attitudes of both nodes at the time."""

    @classmethod
    def of(cls, path: dict[int, State], nodes: tuple[State, State]) -> "Leg":
        columns = (
            np.array([state[name] for state in path.values()])
            for name in ("position", "velocity", "attitude")
        )
        positions, velocities, attitudes = columns
        references = nodes[0]["attitude"], nodes[1]["attitude"]
        return cls(np.array([*path], np.int64), positions, velocities, attitudes, references)

    def moved_to(self, start: State, end: State) -> "Leg":
        """Between nodes that have since been moved, bent as a white acceleration would bend it."""
        times = (self.stamps - self.stamps[0]) / NANOSECONDS
        shifts = np.array([start["position"], end["position"]]) - self.positions[[0, -1]]
        speeds = np.array([start["velocity"], end["velocity"]]) - self.velocities[[0, -1]]
        bend = CubicHermiteSpline([0.0, max(times[-1], 1e-9)], shifts, speeds)
        first, last = (
            so3.minus(state["attitude"], old)
            for state, old in zip((start, end), self.references, strict=True)
        )
        attitudes = so3_batch.plus(
            self.attitudes, first + np.outer(times / bend.x[1], last - first)
        )
        attitudes[0], attitudes[-1] = start["attitude"], end["attitude"]
        moved = {
            "positions": self.positions + bend(times),
            "velocities": self.velocities + bend(times, 1),
        }
        return replace(self, **moved, attitudes=attitudes)


def sampled(stamp: int, legs: list[Leg], stamps: np.ndarray) -> Trajectory:
    """The whole path at these stamps."""
    known, rows = np.unique(np.concatenate([leg.stamps for leg in legs]), return_index=True)
    times, rows = (known - known[0]) / NANOSECONDS, np.append(rows, rows[-1])
    wanted = ((stamps - known[0]) / NANOSECONDS).clip(0, times[-1])
    times = np.append(times, times[-1] + 1)  # A spline needs two.
    columns = zip(*((leg.positions, leg.velocities, leg.attitudes) for leg in legs), strict=True)
    positions, velocities, attitudes = (np.concatenate(column)[rows] for column in columns)
    turns = Slerp(times, Rotation.from_matrix(attitudes))(wanted).as_quat(canonical=True)
    return Trajectory(
        stamp, "world", stamps, CubicHermiteSpline(times, positions, velocities)(wanted), turns
    )
