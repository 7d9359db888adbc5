"""Writes a folder's readings as a bag, in order of time, and one file at a time."""

import heapq
import math
import shutil
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, repeat
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from proxnav.component import AnyTopic
from proxnav.errors import InputError, InputWarning
from proxnav.files import writing
from proxnav.formats.bag_writing import BagWriter
from proxnav.formats.cloud_files import read_cloud
from proxnav.formats.image_files import read_camera_matrix, read_image
from proxnav.formats.images import in_metres
from proxnav.formats.pose_table import read_pose_table
from proxnav.formats.sensor_tables import LAST_STAMP, SensorTable
from proxnav.geometry.pinhole import CAMERA_FROM_OPTICAL, Pinhole
from proxnav.geometry.pose import Pose
from proxnav.messages import CameraInfo, Cloud, Image, Imu, Message, Odometry, Trajectory, topics
from proxnav.messages.frames import CLOCK
from proxnav.navigation.images import Unprojection
from proxnav.navigation.input_checks import is_absent
from proxnav.runtime.importing.folder import Folder, Series

Stream = Iterator[tuple[AnyTopic, Message]]
_DEPTH_FRAME = "depth_optical"
_MOST_NAMED = 5


@dataclass(frozen=True)
class Options:
    """As `proxnav import --help` has them."""

    rate_hz: float | None = None
    scale: float | None = None
    images: str | None = None
    fov_deg: float | None = None
    x_forward: bool = False

    def __post_init__(self) -> None:
        for flag, value in (
            ("rate", self.rate_hz),
            ("scale", self.scale),
            ("fov-deg", self.fov_deg),
        ):
            if value is not None and not 1e-9 < value < (180 if flag == "fov-deg" else 1e9):
                raise InputError(f"--{flag} {value:g} is out of range.")


def import_folder(path: Path, out: Path, options: Options, overwrite: bool = False) -> list[str]:
    """Returns what was taken as what, and what was left out. Nothing is left of a failure."""
    if out.exists() and not (overwrite and (out / "metadata.yaml").is_file()):
        mend = "It is not a bag" if overwrite else "Add --overwrite to replace a bag"
        raise InputError(f"{out} exists. {mend}, or choose another --out.")
    if out.exists() and path.resolve().is_relative_to(out.resolve()):
        raise InputError(f"{out} holds the folder that is to be imported. Choose another --out.")
    plan = _Plan(Folder(path), options)
    readings = heapq.merge(*plan.streams, key=lambda reading: reading[1].stamp)
    if (first := next(readings, None)) is None:
        mend = " ".join(f"{note}." for note in plan.notes) or "Check the path."
        raise InputError(f"{path} holds no clouds, images or sensors' tables with times. {mend}")
    with writing(out):
        out.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".proxnav-", dir=out.parent) as draft:
            bag = Path(draft) / out.resolve().name
            _write(BagWriter(bag, plan.mountings, first[1].stamp), chain([first], readings))
            if out.exists():
                out.rename(Path(draft) / ".old")
            shutil.move(bag, out)
    return plan.notes


def _write(writer: BagWriter, readings: Stream) -> None:
    now = None
    try:
        for topic, message in readings:
            if message.stamp != now:
                writer.write(CLOCK, Message(now := message.stamp, ""))
            writer.write(topic, message)
    except BaseException:
        writer.abandon()
        raise
    writer.close()


class _Plan:
    """One stream for each topic, from the likeliest files."""

    def __init__(self, folder: Folder, options: Options) -> None:
        self._folder, self._options = folder, options
        self.streams: list[Stream] = []
        self.notes: list[str] = []
        self.mountings: dict[str, Pose] = {}
        self._taken: set[AnyTopic] = set()
        self._used: set[Path | str] = set()
        # Beside a series, a lone file is a mesh or a picture.
        least = 1 + any(len(series.files) > 1 for series in folder.series)
        left = [str(s) for s in folder.series if len(s.files) < least or not self._add_series(s)]
        for table in folder.tables:
            if table.topic and table.topic not in self._taken:
                self._add_table(table.topic, table)
        left += [str(file) for file in folder.others if file not in self._used]
        if left:
            more = f", and {len(left) - _MOST_NAMED} more" * (len(left) > _MOST_NAMED)
            self.notes.append(f"Left out: {', '.join(left[:_MOST_NAMED])}{more}")

    def _add(self, topic: AnyTopic, stream: Stream, note: str) -> None:
        self._taken.add(topic)
        self.streams.append(stream)
        self.notes.append(f"/{topic.name}: {note}")

    def _add_table(self, topic: AnyTopic, table: SensorTable) -> None:
        self._used.add(table.path)
        messages: Iterator[Message] = table.messages()
        note = str(table.path)
        if topic == topics.TRUTH:
            poses = read_pose_table(table.path)
            if np.isnan(poses.attitudes_xyzw).all():
                self.notes.append(f"{note} has no attitudes: give it to `proxnav replay --truth`")
                return
            messages = _poses(table.path, poses)
        elif topic == topics.IMU:
            halves = [t for t in self._folder.tables if t.topic == topic and len(t.quantities) == 1]
            each = {half.quantities[0]: half for half in halves[::-1]}
            note = f"{', '.join(table.quantities)}, {note}"
            if table in halves and each.keys() >= {"rates", "forces"}:
                rates, forces = each["rates"], each["forces"]
                messages, note = (
                    _joined(rates, forces),
                    f"rates, {rates.path}; forces, {forces.path}",
                )
                self._used |= {rates.path, forces.path}
        self._add(topic, zip(repeat(topic), messages), note)

    def _add_series(self, series: Series) -> bool:
        options, first = self._options, read_image(series.files[0]) if series.is_images else None
        kind = "clouds" if first is None else options.images
        kind = kind or ("camera" if first is not None and first.dtype == np.uint8 else "depth")
        if (topic := topics.IMAGE if kind == "camera" else topics.LIDAR) in self._taken:
            return False
        stamps, source = self._folder.stamps_of(series, options.rate_hz)
        self._used.add(source)
        files = sorted(zip(stamps, series.files, strict=True))
        if first is None:
            what, stream = "clouds", _clouds(files, options.scale or 1.0)
        elif kind == "camera":
            camera = self._camera(series, first)
            what = "images" + " with no K.txt, and so with no camera_info" * (camera is None)
            stream = _images(files, camera)
        else:
            what, stream = self._depth_images(series, files, first)
        self._add(topic, stream, f"{len(files):,} {what}, {series}. Times are from {source}")
        return True

    def _depth_images(
        self, series: Series, files: list[tuple[int, Path]], first: np.ndarray
    ) -> tuple[str, Stream]:
        options = self._options
        if (camera := self._camera(series, first)) is None:
            raise InputError(
                f"{series}: depth images need the camera's matrix. Put it beside them as K.txt, or "
                "add --fov-deg. If they are no depths, add --images camera."
            )
        unit_m = options.scale or (1.0 if first.dtype.kind == "f" else 1e-3)
        what = f"depth images in units of {unit_m:g} m"
        if not options.x_forward:
            self.mountings[_DEPTH_FRAME] = Pose()
            what += ", whose optical frame is base_link"
        return what, _depths(files, camera, unit_m, options.x_forward)

    def _camera(self, series: Series, image: np.ndarray) -> CameraInfo | None:
        rows, columns = image.shape
        if self._options.fov_deg:
            matrix = Pinhole.of((columns, rows), self._options.fov_deg).matrix
        elif file := self._folder.matrix_of(series):
            matrix = read_camera_matrix(file)
            self._used.add(file)
            if (abs(matrix[:2, 2] / [columns, rows] - 0.5) > 0.2).any():
                centre = f"({matrix[0, 2]:g}, {matrix[1, 2]:g})"
                warnings.warn(
                    f"{file}: its centre, {centre}, is far from the middle of images of {columns} "
                    f"× {rows}. If it is for another size, scale its first two rows.",
                    InputWarning,
                    stacklevel=2,
                )
        else:
            return None
        return CameraInfo(0, "camera_optical", columns, rows, matrix)


def _clouds(files: list[tuple[int, Path]], scale: float) -> Stream:
    for stamp, file in files:
        yield topics.LIDAR, Cloud(stamp, "lidar", read_cloud(file) * scale)


def _images(files: list[tuple[int, Path]], camera: CameraInfo | None) -> Stream:
    for stamp, file in files:
        pixels = _sized(file, camera)
        if pixels.dtype.kind == "f":
            raise InputError(f"{file}: a camera's image should have 8 or 16 bits. Convert it.")
        if camera:
            yield topics.CAMERA_INFO, replace(camera, stamp=stamp)
        yield topics.IMAGE, Image(stamp, "camera_optical", pixels)


def _depths(
    files: list[tuple[int, Path]], camera: CameraInfo, unit_m: float, x_forward: bool
) -> Stream:
    unproject = Unprojection()
    for stamp, file in files:
        points = unproject(camera, in_metres(_sized(file, camera), unit_m))
        if x_forward:
            points = CAMERA_FROM_OPTICAL.apply(points).astype(np.float32)
        yield topics.LIDAR, Cloud(stamp, "lidar" if x_forward else _DEPTH_FRAME, points)


def _sized(file: Path, camera: CameraInfo | None) -> np.ndarray:
    pixels = read_image(file)
    if camera and pixels.shape != (camera.rows, camera.columns):
        raise InputError(f"{file}: it is not of {camera.columns} × {camera.rows}, as the first is.")
    return pixels


def _joined(rates: SensorTable, forces: SensorTable) -> Iterator[Imu]:
    """Each rate, with the last force that is no later."""
    force = np.full(3, math.nan)
    for imu in heapq.merge(forces.messages(), rates.messages(), key=lambda one: one.stamp):
        assert isinstance(imu, Imu)
        if is_absent(imu.rate):
            force = imu.specific_force
        else:
            yield replace(imu, specific_force=force)


def _poses(path: Path, poses: Trajectory) -> Iterator[Odometry]:
    unknown = np.full(3, math.nan)
    if not 0 <= poses.stamps.min() <= poses.stamps.max() < LAST_STAMP:
        raise InputError(
            f"{path}: a bag's truth needs times from 0 to 2³¹ s. Move it out of the folder, and "
            "give it to `proxnav replay --truth`."
        )
    for row in np.argsort(poses.stamps, kind="stable"):
        pose = poses.positions[row], poses.attitudes_xyzw[row]
        if np.isfinite(np.append(*pose)).all():
            yield Odometry(
                int(poses.stamps[row]), "world", "truth/base_link", *pose, unknown, unknown
            )
