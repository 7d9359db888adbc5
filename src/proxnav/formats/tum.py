"""TUM trajectory files: `t x y z qx qy qz qw`, one pose a line."""

from decimal import Decimal
from pathlib import Path

from proxnav.arrays import Array
from proxnav.formats.pose_table import read_pose_table
from proxnav.messages import Trajectory


def tum_line(stamp: int, position: Array, attitude_xyzw: Array) -> str:
    numbers = " ".join(map(repr, [*position.tolist(), *attitude_xyzw.tolist()]))
    return f"{Decimal(int(stamp)).scaleb(-9):.9f} {numbers}\n"


def tum_text(path: Trajectory) -> str:
    return "".join(map(tum_line, path.stamps, path.positions, path.attitudes_xyzw))


def read_tum(path: Path) -> Trajectory:
    return read_pose_table(path)
