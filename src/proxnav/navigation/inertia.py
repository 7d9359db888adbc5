"""A target's inertia, as `nav/inertia`."""

from collections.abc import Callable

import numpy as np

from proxnav.arrays import Array
from proxnav.filters.ekf import Gaussian
from proxnav.filters.linearisation import tangent
from proxnav.filters.state import Samples
from proxnav.geometry import so3
from proxnav.messages import Table


def inertia_table(
    stamp: int, belief: Gaussian | None, tensors: Callable[[Samples], Array]
) -> Table:
    """`tensors` makes them from the block `inertia`. It is empty for no belief."""

    def ratios(samples: Samples) -> Array:
        moments = np.linalg.eigvalsh(tensors(samples))
        return moments[:, :2] / moments[:, 2:]

    rows = []
    if belief:
        alone = belief.only("inertia")
        line = tangent(alone, ratios)
        axes = np.linalg.eigh(tensors({"inertia": alone.mean["inertia"][None]})[0])[1]
        sigmas = np.sqrt(alone.project(line.jacobian).diagonal())
        rows = [*line.value, *sigmas, *so3.to_xyzw(axes * np.sign(np.linalg.det(axes)))]
    names = "least middle sigma_least sigma_middle qx qy qz qw"
    return Table.from_rows(stamp, "target", names, rows)
