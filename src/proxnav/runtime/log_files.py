"""A log on disk. Streams are appended as they come, so that a killed run leaves them readable."""

import csv
import io
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path

import numpy as np

from proxnav.analysis.log import Log, is_result
from proxnav.component import AnyTopic
from proxnav.errors import InputError
from proxnav.files import read_text, write_whole
from proxnav.formats.mesh_io import read_mesh
from proxnav.formats.ply import read_points, write_ply
from proxnav.formats.tum import read_tum, tum_line, tum_text
from proxnav.geometry.mesh_repair import from_corners
from proxnav.messages import Cloud, Message, Odometry, Table, Trajectory, topics

_TUM: dict[AnyTopic, str] = {
    topics.ESTIMATE: "estimate.tum",
    topics.TARGET: "target.tum",
    topics.TRUTH: "truth.tum",
}
_NAMED: dict[AnyTopic, str] = {
    topics.SMOOTHED: "smoothed.tum",
    topics.MAP: "map.ply",
    topics.SHAPE: "shape.ply",
    topics.SITES: "sites.csv",
}
_SUFFIXES = {Cloud: ".ply", Trajectory: ".tum"}
_UPPER = np.triu_indices(6)
_ODOMETRY_COLUMNS = [
    *("x", "y", "z", "qx", "qy", "qz", "qw", "vx", "vy", "vz", "wx", "wy", "wz"),
    *(f"{part}_{i}{j}" for part in ("pose", "twist") for i, j in zip(*_UPPER, strict=True)),
]


def file_of(topic: AnyTopic) -> str:
    suffix = _SUFFIXES.get(topic.kind, ".csv")
    return _NAMED.get(topic, f"log/{topic.name.replace('/', '.')}{suffix}")


class LogWriter:
    """Writes the messages that a log keeps."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open: dict[str, io.FileIO] = {}
        (folder / "log").mkdir()

    def append(self, topic: AnyTopic, message: Message) -> None:
        if topic.latched or topic.snapshot:
            return
        if isinstance(message, Odometry) and topic in _TUM and not _marks_gap(topic, message):
            self._write(
                _TUM[topic], tum_line(message.stamp, message.position, message.attitude_xyzw)
            )
        name = file_of(topic)
        self._write(name, _csv(message, header=name not in self._open))

    def close(self, log: Log) -> None:
        """Write the last message of each topic that stands for a whole."""
        while self._open:
            self._open.popitem()[1].close()
        for topic, (*_, message) in log.messages.items():
            path = self._folder / file_of(topic)
            if isinstance(message, Cloud):
                if len(message.points) and topic == topics.SHAPE:
                    mesh = from_corners(message.points)
                    write_ply(path, mesh.vertices, mesh.faces)
                elif len(message.points):
                    write_ply(path, message.points)
            elif isinstance(message, Trajectory):
                if len(message.stamps):
                    write_whole(path, tum_text(message))
            elif topic.latched or topic.snapshot:
                write_whole(path, _csv(message, header=True))

    def _write(self, name: str, text: str) -> None:
        """Add all of the text or none, since other tools cannot read half a row."""
        if name not in self._open:
            self._open[name] = io.FileIO(self._folder / name, "w")
        file, content, done = self._open[name], text.encode(), 0
        try:
            while done < len(content):
                done += file.write(content[done:])
        except OSError:
            file.truncate(file.tell() - done)
            raise


def read_log(folder: Path) -> Log:
    """The built-in topics that a run folder holds."""
    log = Log()
    for topic in vars(topics).values():
        if isinstance(topic, topics.Topic) and is_result(topic):
            path = folder / file_of(topic)
            for message in _read(path, topic) if path.exists() else ():
                log.record(topic, message)
    return log


def _marks_gap(topic: AnyTopic, message: Odometry) -> bool:
    return topic == topics.TRUTH and bool(np.isnan(message.position).all())


def _csv(message: Message, header: bool) -> str:
    if isinstance(message, Odometry):
        covariances = message.pose_covariance[_UPPER], message.twist_covariance[_UPPER]
        state = message.position, message.attitude_xyzw, message.velocity, message.rate
        names, rows = _ODOMETRY_COLUMNS, np.concatenate(state + covariances)[None]
    elif isinstance(message, Table) and message.columns:
        names, rows = list(message.columns), message.stacked(*message.columns)
    else:
        return ""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    if header:
        writer.writerow(["stamp_ns", *names])
    writer.writerows([message.stamp, *row] for row in rows.tolist())
    return text.getvalue()


def _read(path: Path, topic: AnyTopic) -> Iterator[Message]:
    if topic == topics.SHAPE:
        mesh = read_mesh(path, "m")
        yield Cloud(0, "target", mesh.vertices[mesh.faces.ravel()])
    elif topic.kind is Cloud:
        yield Cloud(0, "target", read_points(path))
    elif topic.kind is Trajectory:
        yield read_tum(path)
    else:
        try:
            yield from _read_csv(path, topic)
        except (ValueError, IndexError) as error:
            raise InputError(f"{path}: it has been changed or damaged ({error}).") from None


def _read_csv(path: Path, topic: AnyTopic) -> Iterator[Message]:
    whole_lines = read_text(path).split("\n")[:-1]
    rows = csv.reader(whole_lines)
    names = next(rows, [""])[1:]
    for stamp, group in groupby(rows, key=lambda row: int(row[0])):
        table = np.array([row[1:] for row in group], float)
        if topic.kind is Table:
            yield Table(stamp, "", dict(zip(names, table.T, strict=True)))
            continue
        for row in table:
            covariances = np.zeros((2, 6, 6))
            for covariance, upper in zip(covariances, row[13:].reshape(2, -1), strict=True):
                covariance[_UPPER] = covariance.T[_UPPER] = upper
            yield Odometry(stamp, "world", "", *np.split(row[:13], [3, 7, 10]), *covariances)
