"""Scan matching beside small_gicp's GICP and Open3D's point-to-plane ICP, on the same pairs.

Each gets raw clouds, about the cloud's centre, on one thread; preprocessing is timed with the
match. The three take turns pair by pair, so that a busy machine slows them alike.
"""

import time
from collections.abc import Callable, Iterator

import common
import numpy as np
import small_gicp

import proxnav
from proxnav.arrays import Array
from proxnav.geometry import so3
from proxnav.geometry.pose import Pose
from proxnav.geometry.raycast import import_open3d
from proxnav.simulation.sensors.lidar import Lidar

PAIRS, RANGE_M, BASELINE_DEG, PIXEL_M = 40, 1000.0, 3.0, 1.0
open3d = import_open3d()


def ours(source: Array, target: Array, guess: Pose, centre: Pose) -> Pose:
    return Pose.from_matrix(proxnav.register(source, target, guess.matrix()).target_from_source)


def centred(peer: Callable[[Array, Array, Array], Array]) -> Callable[..., Pose]:
    def match(source: Array, target: Array, guess: Pose, centre: Pose) -> Pose:
        clouds = source - centre.translation, target - centre.translation
        found = peer(*clouds, (centre.inverse() @ guess @ centre).matrix())
        return centre @ Pose.from_matrix(np.array(found)) @ centre.inverse()

    return match


@centred
def gicp(source: Array, target: Array, guess: Array) -> Array:
    moving, _ = small_gicp.preprocess_points(source, 1.2 * PIXEL_M)
    fixed, tree = small_gicp.preprocess_points(target, 1.2 * PIXEL_M)
    return small_gicp.align(
        fixed,
        moving,
        tree,
        guess,
        "GICP",
        max_correspondence_distance=2 * PIXEL_M,
        max_iterations=40,
    ).T_target_source


@centred
def point_to_plane(source: Array, target: Array, guess: Array) -> Array:
    moving, fixed = (
        open3d.geometry.PointCloud(open3d.utility.Vector3dVector(c)) for c in (source, target)
    )
    fixed.estimate_normals(open3d.geometry.KDTreeSearchParamKNN(10))
    icp = open3d.pipelines.registration
    method = icp.TransformationEstimationPointToPlane()
    return icp.registration_icp(moving, fixed, 2 * PIXEL_M, guess, method).transformation


def pairs(settings: dict[str, object]) -> Iterator[tuple[Array, Array, Pose, Array]]:
    """Source, target, the true pose, and a unit direction each for the guess's shift and turn."""
    scenario, random = proxnav.load_scenario("asteroid_survey", settings), np.random.default_rng(0)
    lidar = Lidar(scenario.sensors.lidar, scenario.world(), 1.0, scenario.flaws("lidar"), random)
    for _ in range(PAIRS):
        directions = random.normal(size=(4, 3))
        directions[1] = np.cross(directions[0], directions[1])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        first = Pose(so3.between(np.eye(3)[0], -directions[0]), RANGE_M * directions[0])
        second = Pose(so3.exp(np.radians(BASELINE_DEG) * directions[1])) @ first
        yield lidar.scan(second), lidar.scan(first), first.inverse() @ second, directions[2:]


def compare(label: str, settings: dict[str, object], shift_m: float, turn_deg: float) -> list:
    methods = {"proxnav": ours, "small_gicp": gicp, "Open3D": point_to_plane}
    results = {name: [] for name in methods}
    for index, (source, target, truth, wrong) in enumerate(pairs(settings)):
        centre = Pose(translation=source.mean(axis=0, dtype=float))
        offset = np.concatenate([shift_m * wrong[0], np.radians(turn_deg) * wrong[1]])
        guess = (truth @ centre).plus(offset) @ centre.inverse()
        for name, method in methods.items():
            if index == 0:
                method(source, target, guess, centre)  # Loads or compiles the kernels.
            began = time.process_time()
            found = method(source, target, guess, centre)
            spent = time.process_time() - began
            error = np.linalg.norm((found @ centre).minus(truth @ centre).reshape(2, 3), axis=1)
            results[name].append([spent, 1e3 * error[0], np.degrees(error[1])])
    own = np.mean(results["proxnav"], axis=0)[0]
    return [
        [
            *(label, f"{shift_m:g} m, {turn_deg:g}°", name, np.mean(rows, axis=0)[0] / own),
            *np.median(rows, axis=0)[1:],
            int(np.sum(np.array(rows)[:, 1] < 100)),
        ]
        for name, rows in results.items()
    ]


if __name__ == "__main__":
    noisy = common.shape("itokawa") | {"sensors.lidar.range_sigma_m": 0.02}
    common.print_table(
        ["Body, noise", "Guess off", "Method", "CPU ÷ ours", "mm", "degrees", f"Of {PAIRS}"],
        compare("Itokawa, 2 cm", noisy, 1.5, 0.1)
        + compare("generated, 1 mm", {}, 1.5, 0.1)
        + compare("Itokawa, 2 cm", noisy, 10.0, 1.0),
    )
