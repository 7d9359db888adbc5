"""Draw the README's picture from an exploration: picture.py RUN_FOLDER docs/exploration.png."""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

from proxnav.arrays import Array
from proxnav.formats.mesh_io import read_mesh
from proxnav.geometry import so3
from proxnav.geometry.depth_render import DepthRenderer, pixel_rays
from proxnav.geometry.pose import Pose

BACKGROUND, PATH, SITE = "#0d1117", "#58a6ff", np.array([0.25, 0.95, 0.55])
EYE = 8000 * np.array([0.25, -0.83, 0.5])
CAMERA = Pose(
    Rotation.align_vectors([-EYE, [0, 0, 1]], np.eye(3)[::2], [np.inf, 1])[0].as_matrix(), EYE
)


def draw_body(axes: plt.Axes, shape: DepthRenderer, safe: Array, half_width_m: float) -> None:
    """The shape model under a low sun, with the sites' ground in green."""
    columns, pitch = 900, 2 * half_width_m / 8000 / 900
    depths = shape.depths(CAMERA, columns, columns, pitch)
    seen = np.isfinite(depths)
    points = CAMERA.apply(
        pixel_rays(columns, columns, pitch) * np.where(seen, depths, np.nan)[:, None]
    )
    normals = np.cross(*np.gradient(points.reshape(columns, columns, 3), axis=(0, 1))).reshape(
        -1, 3
    )
    sun = so3.exp(np.array([0.2, 0.5, 0.6])) @ EYE / 8000
    light = np.nan_to_num(normals @ sun / np.linalg.norm(normals, axis=1)).clip(min=0)
    colours = np.tile([0.93, 0.88, 0.8], (len(points), 1))
    colours[np.flatnonzero(seen)[cKDTree(safe).query(points[seen])[0] < 2.5]] = SITE
    image = np.column_stack([colours * (0.12 + 0.88 * light[:, None]), seen])
    axes.imshow(
        image.reshape(columns, columns, 4), extent=half_width_m * np.array([-1, 1, -1, 1]), zorder=1
    )


def draw_path(axes: plt.Axes, folder: Path) -> None:
    body, target = (np.loadtxt(folder / f"{name}.tum") for name in ("estimate", "target"))
    x, y, z = CAMERA.inverse().apply(Rotation.from_quat(target[:, 4:]).inv().apply(body[:, 1:4])).T
    for part, alpha, order in ((x >= 7990, 0.3, 0), (x < 8010, 1.0, 2)):
        axes.plot(
            -8000 * y / x,
            np.where(part, 8000 * z / x, np.nan),
            PATH,
            lw=1.2,
            alpha=alpha,
            zorder=order,
        )


def main(folder: Path, out: Path) -> None:
    shape = DepthRenderer(read_mesh(folder / "shape.ply", "m"), closed=True)
    safe = np.loadtxt(folder / "log" / "map.site_ground.csv", delimiter=",", skiprows=1)[:, 2:]
    figure, panels = plt.subplots(
        1, 2, figsize=(11, 4.6), width_ratios=[1, 1.4], facecolor=BACKGROUND
    )
    titles = "the path that it chose", "the shape that it mapped, and where it could land"
    for axes, title, (width, height) in zip(
        panels, titles, ((1120, 1120), (310, 221)), strict=True
    ):
        draw_body(axes, shape, safe, 320)
        axes.set(xlim=(-width, width), ylim=(-height, height))
        axes.set_axis_off()
        axes.set_title(title, color="#c9d1d9")
    draw_path(panels[0], folder)
    figure.savefig(out, dpi=110, bbox_inches="tight")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
