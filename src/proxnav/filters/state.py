"""A state made of named vectors, rotations and poses, with ⊞ and ⊟ (Hertzberg et al. 2013)."""

from typing import Any, TypeAlias

import numpy as np

from proxnav.arrays import Array
from proxnav.geometry import so3, so3_batch
from proxnav.geometry.pose import Pose

Samples: TypeAlias = dict[str, Array]
"""Many values of a state of vectors and rotations: each block, with a row for each sample."""


class State:
    """Immutable. A 1-D array is a vector, and a 3 × 3 one a rotation."""

    def __init__(self, **blocks: Array | Pose) -> None:
        self._blocks = blocks
        self.at: dict[str, slice] = {}
        """Where each block lies in the tangent space."""
        self.size = 0
        for name, block in blocks.items():
            width = 6 if isinstance(block, Pose) else len(block)
            self.at[name] = slice(self.size, self.size + width)
            self.size += width

    def __getitem__(self, name: str) -> Any:
        return self._blocks[name]

    @property
    def is_flat(self) -> bool:
        """Whether every block is a vector."""
        return all(getattr(block, "ndim", 2) == 1 for block in self._blocks.values())

    def blocks(self) -> dict[str, Any]:
        return dict(self._blocks)

    def replace(self, **blocks: Array | Pose) -> "State":
        """The same layout, with new values for some blocks."""
        state = State()
        state._blocks, state.at, state.size = self._blocks | blocks, self.at, self.size
        return state

    def plus(self, delta: Array) -> "State":
        """`self ⊞ delta`. A short `delta` leaves the last blocks as they are."""
        moved: dict[str, Array | Pose] = {}
        for name, block in self._blocks.items():
            if not len(part := delta[self.at[name]]):
                break
            if isinstance(block, Pose):
                moved[name] = block.plus(part)
            else:
                moved[name] = block + part if block.ndim == 1 else so3.plus(block, part)
        return self.replace(**moved)

    def minus(self, origin: "State") -> Array:
        """`self ⊟ origin`."""
        parts = []
        for name, block in self._blocks.items():
            if isinstance(block, Pose):
                parts.append(block.minus(origin[name]))
            else:
                other = origin[name]
                parts.append(block - other if block.ndim == 1 else so3.minus(block, other))
        return np.concatenate(parts)

    def scatter(self, deltas: Array) -> Samples:
        """`self ⊞ delta` for each row."""
        return {
            name: (np.add if block.ndim == 1 else so3_batch.plus)(block, deltas[:, self.at[name]])
            for name, block in self.blocks().items()
        }

    def offsets(self, samples: Samples) -> Array:
        """`sample ⊟ self`, a row for each."""
        parts = [
            (np.subtract if block.ndim == 1 else so3_batch.minus)(samples[name], block)
            for name, block in self.blocks().items()
        ]
        return np.concatenate(parts, axis=1)

    def transport(self, delta: Array) -> Array:
        """`J` in `self ⊞ (delta + e) ≈ (self ⊞ delta) ⊞ J e`."""
        jacobian = np.eye(self.size)
        for name, block in self._blocks.items():
            if isinstance(block, Pose) or block.ndim == 2:
                start, stop = self.at[name].start, self.at[name].stop
                turn = delta[stop - 3 : stop]
                jacobian[stop - 3 : stop, stop - 3 : stop] = so3.right_jacobian(turn)
                if type(block) is Pose:
                    jacobian[start : start + 3, start : start + 3] = so3.exp(-turn)
        return jacobian

    def columns(self, **blocks: Array) -> Array:
        """A Jacobian with respect to this state, from its blocks that are not zero."""
        jacobian = np.zeros((len(next(iter(blocks.values()))), self.size))
        for name, block in blocks.items():
            jacobian[:, self.at[name]] = block
        return jacobian

    def diagonal(self, **blocks: Array | float) -> Array:
        """A covariance from the variances of the blocks that have any."""
        variances = np.zeros(self.size)
        for name, block in blocks.items():
            variances[self.at[name]] = block
        return np.diag(variances)


def moved(samples: Samples, deltas: Array) -> Samples:
    """Each sample ⊞ its own row."""
    at = State(**{name: block[0] for name, block in samples.items()}).at
    return {
        name: (np.add if block.ndim == 2 else so3_batch.plus)(block, deltas[:, at[name]])
        for name, block in samples.items()
    }
