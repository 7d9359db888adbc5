"""`laboratory` on a Kinect's depth images of a kitchen, beside small_gicp from frame to frame."""

import tempfile
import time
from itertools import pairwise
from pathlib import Path

import common
import numpy as np
import small_gicp

import proxnav
from proxnav.formats.bag_reading import open_bag
from proxnav.formats.conversion import decode
from proxnav.geometry.pose import Pose
from proxnav.messages import topics
from proxnav.runtime.importing.bag import Options, import_folder

FOLDER = common.SHARED / "data" / "real" / "kinect_kitchen"


def peer(bag: Path, voxel_m: float) -> list[np.ndarray]:
    """Each match starts from the last one's motion."""
    with open_bag(bag) as source:
        clouds = (decode(topics.LIDAR, row[2]).points for row in source.rows(["/lidar/points"]))
        ready = (small_gicp.preprocess_points(cloud.astype(float), voxel_m) for cloud in clouds)
        poses, motion = [np.eye(4)], np.eye(4)
        for (target, tree), (cloud, _) in pairwise(ready):
            found = small_gicp.align(target, cloud, tree, motion, max_correspondence_distance=0.1)
            motion = found.T_target_source
            poses.append(poses[-1] @ motion)
    return [pose[:3, 3] for pose in poses]


def main() -> None:
    if not FOLDER.exists():
        raise SystemExit(f"Skipped: this benchmark needs {FOLDER}.")
    poses = [Pose.from_xyzw(row[1:4], row[4:]) for row in np.loadtxt(FOLDER / "poses.tum")]
    truth = np.array([(poses[0].inverse() @ pose).translation for pose in poses])
    with tempfile.TemporaryDirectory() as scratch:
        import_folder(FOLDER, bag := Path(scratch) / "bag", Options())
        rivals = {"proxnav": lambda: proxnav.replay(bag, "laboratory").estimate.position} | {
            f"small_gicp, voxels of {size:g} m": lambda size=size: peer(bag, size)
            for size in (0.02, 0.05)
        }
        rivals["proxnav"]()  # It loads or compiles the kernels.
        rows = []
        for name, call in rivals.items():
            began = time.process_time()
            errors = np.linalg.norm(call() - truth, axis=1)
            rows.append(
                [name, errors.max(), np.sqrt(np.mean(errors**2)), time.process_time() - began]
            )
    rows = [[*row[:3], row[3] / rows[1][3]] for row in rows]
    common.print_table(["", "Largest error, m", "RMS, m", "CPU ÷ the second row's"], rows)


if __name__ == "__main__":
    main()
