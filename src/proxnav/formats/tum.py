"""TUM trajectory files: `t x y z qx qy qz qw`, one pose a line."""

from decimal import Decimal, InvalidOperation
from pathlib import Path

import numpy as np

from proxnav.arrays import Array
from proxnav.errors import InputError
from proxnav.files import MAX_FILE_BYTES, read_text
from proxnav.messages import NANOSECONDS, Trajectory


def tum_line(stamp: int, position: Array, attitude_xyzw: Array) -> str:
    numbers = " ".join(map(repr, [*position.tolist(), *attitude_xyzw.tolist()]))
    return f"{Decimal(int(stamp)).scaleb(-9):.9f} {numbers}\n"


def tum_text(path: Trajectory) -> str:
    return "".join(map(tum_line, path.stamps, path.positions, path.attitudes_xyzw))


def read_tum(path: Path) -> Trajectory:
    """Stamps are read as decimals, since a float cannot hold an epoch's nanoseconds."""
    stamps, rows = [], []
    for number, line in enumerate(read_text(path, MAX_FILE_BYTES).splitlines(), start=1):
        if not (words := line.partition("#")[0].split()):
            continue
        try:
            stamp, row = int(Decimal(words[0]) * NANOSECONDS), [float(word) for word in words[1:]]
            if len(row) != 7 or not np.isfinite(row).all() or not any(row[3:]) or abs(stamp) >> 63:
                raise ValueError
        except (ValueError, InvalidOperation, OverflowError):
            raise InputError(
                f"{path}, line {number}: it should be eight numbers, 't x y z qx qy qz qw', with "
                "t in seconds, spaces between them and a point for decimals."
            ) from None
        stamps.append(stamp)
        rows.append(row)
    if not rows:
        raise InputError(f"{path}: it holds no poses.")
    table = np.array(rows)
    return Trajectory(stamps[-1], "world", np.array(stamps), table[:, :3], table[:, 3:])
