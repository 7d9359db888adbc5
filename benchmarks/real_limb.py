"""The limb in an OSIRIS-REx MapCam image of Bennu, against that of the laser altimeter's shape."""

import common
import numpy as np
from matplotlib.image import imread
from scipy import ndimage

from proxnav.formats.mesh_io import read_mesh
from proxnav.geometry.depth_render import DepthRenderer
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL, Pinhole
from proxnav.geometry.pose import Pose
from proxnav.messages import CameraInfo
from proxnav.navigation.silhouette.limb import find_limb

DATA, FINE = common.SHARED / "data", 3
"""The shape's outline is drawn on a grid this many times as fine as the image's."""


def main() -> None:
    # The SUM file counts from one, and its rows run up the image as the PNG holds it.
    pixels = np.rint(imread(DATA / "images" / "bennu_mapcam.png") * 65535).astype(np.uint16)
    lines = (DATA / "images" / "bennu_mapcam.SUM").read_text().splitlines()
    (focal_mm, u, v), to_body, *axes, sun, (per_mm, _, _) = (
        np.array(line.split()[:3], float) for line in lines[3:10]
    )
    focal_px, (rows, columns) = focal_mm * per_mm, pixels.shape
    matrix = np.array([[focal_px, 0, u - 1], [0, focal_px, rows - v], [0, 0, 1]])
    camera = CameraInfo(0, "camera_optical", columns, rows, matrix)
    limb = find_limb(pixels, camera, np.array(axes) @ sun, 500, np.radians(10))

    mesh = read_mesh(DATA / "shapes" / "bennu_ola_v014.obj", "km")
    pose = Pose(np.transpose(axes), -1000 * to_body) @ CAMERA_FROM_OPTICAL.inverse()
    fine = Pinhole(FINE * columns, FINE * rows, 1 / (FINE * focal_px))
    body = DepthRenderer(mesh, closed=True).hits(pose, *fine)[1].reshape(fine.rows, -1) >= 0
    outside = ndimage.distance_transform_edt(~body) - ndimage.distance_transform_edt(body)
    places = (limb.rays @ fine.matrix.T)[:, 1::-1].T
    pixel_m = 1000 * np.linalg.norm(to_body) / focal_px
    metres = ndimage.map_coordinates(outside, places, order=1) / FINE * pixel_m
    corners = mesh.vertices[mesh.faces]
    edge_m = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).mean()
    figures = {
        "Points": len(metres),
        "Mean height over the shape's limb, m": metres.mean(),
        "RMS distance, m": np.sqrt(np.mean(metres**2)),
        "Largest, m": np.abs(metres).max(),
        "Stated σ, m": np.median(limb.sigma_px) * pixel_m,
        "The shape's mean edge, m": edge_m,
        "A pixel, m": pixel_m,
    }
    common.print_table(list(figures), [list(figures.values())])


if __name__ == "__main__":
    main()
