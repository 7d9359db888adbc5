"""The run folder, which every runner writes in the same way, and the result that it holds."""

import itertools
import json
import math
import re
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from proxnav.analysis.health import health_metrics
from proxnav.analysis.log import Log
from proxnav.analysis.report import run_report
from proxnav.analysis.scoring import Score
from proxnav.analysis.track import Track
from proxnav.analysis.views import analysis_of
from proxnav.arrays import Array
from proxnav.component import AnyTopic
from proxnav.errors import InputError, WriteError
from proxnav.files import is_disk_full, read_text, write_error, write_whole, writing
from proxnav.formats.bag_writing import BagWriter
from proxnav.messages import Message, topics
from proxnav.runtime.in_process import Listener
from proxnav.runtime.log_files import LogWriter, read_log
from proxnav.runtime.replacing import Replacement, make_folder
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.loading import load_scenario

FORMAT = 1
_OURS = (
    *("scenario.yaml", "metrics.json", "report.html", "log", "bag"),
    *("map.ply", "shape.ply", "sites.csv", "model.ply", "track.yaml", "calibration.yaml"),
    *("target.ply", "estimate.tum", "target.tum", "truth.tum", "smoothed.tum"),
)


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run, as arrays."""

    scenario: Scenario
    metrics: dict[str, Any]
    """What `metrics.json` holds."""
    folder: Path | None
    _log: Log

    @property
    def estimate(self) -> Track | None:
        """The spacecraft's state as published at the time."""
        return self._log.track(topics.ESTIMATE)

    @property
    def truth(self) -> Track | None:
        return self._log.track(topics.TRUTH)

    @property
    def target(self) -> Track | None:
        """The target's frame as published at the time."""
        return self._log.track(topics.TARGET)

    @property
    def map(self) -> Array:
        """The mapped points in the target's frame, one a row."""
        cloud = self._log.last(topics.MAP)
        return cloud.points if cloud else np.empty((0, 3))


def fresh_folder(name: str) -> Path:
    """The first of `runs/NAME-1`, `runs/NAME-2`, … that does not exist."""
    stem = re.sub(r"[^\w-]+", "_", name)[:80]
    paths = (Path("runs") / f"{stem}-{number}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def claim_folder(folder: Path, overwrite: bool) -> Replacement:
    """Make the folder ready for a run. Overwriting sets aside only what a run writes."""
    make_folder(folder)
    replacement = Replacement(folder, _OURS)
    if any(folder.iterdir()) and not replacement.begun:
        if not overwrite:
            raise InputError(f"{folder} exists. Choose another --out, or add --overwrite.")
        if not ((folder / "metrics.json").exists() and (folder / "log").is_dir()):
            raise InputError(f"{folder} holds something other than a run. Choose another --out.")
        replacement.begin()
    return replacement


def write_json(path: Path, values: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    write_whole(path, json.dumps(strict(values), indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path, known_format: int, *keys: str) -> dict[str, Any]:
    """A file of ours, which must be of this format: all of it, or only these keys."""
    try:
        values = json.loads(read_text(path))
        if values["format"] == known_format:
            return {key: values[key] for key in keys or values}
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged, or proxnav did not write it.") from None
    raise InputError(f"{path}: format {values['format']} is not {known_format}. Upgrade proxnav.")


class Recording:
    """A run under way: `record` takes every message, and leaving the `with` scores the run.

    The folder, if there is one, says `partial` until the block ends without an exception.
    """

    result: Result
    score: Score

    def __init__(
        self,
        scenario: Scenario,
        runner: str,
        out: str | Path | None,
        overwrite: bool = False,
        bag: bool = False,
        listener: Listener | None = None,
    ) -> None:
        if bag and out is None:
            raise InputError("a bag needs a folder to be written in. Give `out` as well.")
        self.scenario, self.folder = scenario, None if out is None else Path(out)
        self.log = Log()
        self.log.replayed = runner == "replay"
        self.counts: dict[str, dict[str, int]] = {}
        """Rejected input and recoveries by node and reason, for the runner to fill in."""
        self.problems: list[str] = []
        """What was found wrong with a recording, for the runner to fill in too."""
        self._metrics: dict[str, Any] = {"format": FORMAT, "status": "partial", "runner": runner}
        self._overwrite, self._wants_bag, self._listener = overwrite, bag, listener
        self.bag: BagWriter | None = None
        self._writer: LogWriter | None = None
        self._failure: WriteError | None = None

    def __enter__(self) -> Self:
        self._began = time.perf_counter()
        if self.folder:
            self._replacement = claim_folder(self.folder, self._overwrite)
            try:
                self._open(self.folder)
            except WriteError as failure:
                self._replacement.remove_new()
                self._replacement.end(failure)
                raise
        return self

    def record(self, topic: AnyTopic, message: Message) -> None:
        if self._listener:
            self._listener(topic, message)
        logged = self._worth_logging(topic, message) and self.log.record(topic, message)
        if self.folder and self._writer and not self._failure:
            try:
                if logged:
                    self._writer.append(topic, message)
                if self.bag:
                    self.bag.write(topic, message)
            except OSError as error:
                self._failure = write_error(self.folder, error)
                raise self._failure from None

    def _open(self, folder: Path) -> None:
        with writing(folder):
            write_whole(folder / "scenario.yaml", self.scenario.to_yaml())
            write_json(folder / "metrics.json", self._metrics)
            self._writer = LogWriter(folder)
            if self._wants_bag:
                self.bag = BagWriter(folder / "bag", self.scenario.extrinsics())

    def _worth_logging(self, topic: AnyTopic, message: Message) -> bool:
        """Simulated truth comes at every tick of the fastest sensor. Once a step is enough."""
        between_steps = message.stamp % self.scenario.period() and not topic.latched
        return self.log.replayed or not (between_steps and topic.name.startswith("truth/"))

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if not self.folder:
            self._sum_up(error)
            return
        if isinstance(error, OSError) and is_disk_full(error):
            self._failure = write_error(Path(error.filename or self.folder), error)
        try:
            self._close(self.folder, error)
        except WriteError as failure:
            with suppress(WriteError):
                stop = {"status": "partial", "stopped_by": str(failure)}
                write_json(self.folder / "metrics.json", self._metrics | stop)
            self._replacement.end(failure)
            raise
        self._replacement.end(error)

    def _close(self, folder: Path, error: BaseException | None) -> None:
        with writing(folder):
            try:
                if self.bag:
                    self.bag.abandon() if self._failure else self.bag.close()
            finally:
                if self._writer:
                    self._writer.close(self.log)
            if self._failure:
                raise self._failure
            self._sum_up(error)
            if write_files := getattr(analysis_of(self.scenario), "write_files", None):
                write_files(self.scenario, self.log, folder)
            write_json(folder / "metrics.json", self._metrics)
            page = run_report(self.scenario, self.log, self.score, self._metrics)
            write_whole(folder / "report.html", page)

    def _sum_up(self, error: BaseException | None) -> None:
        metrics = self._metrics
        if error is None:
            metrics["status"] = "complete"
        else:
            interrupted = isinstance(error, KeyboardInterrupt)
            metrics["stopped_by"] = "Ctrl-C" if interrupted else str(error) or repr(error)
        metrics |= {"wall_s": time.perf_counter() - self._began, "counts": self.counts}
        metrics |= {"problems": self.problems} if self.problems else {}
        self.score = score = analysis_of(self.scenario).score(self.scenario, self.log)
        metrics |= score.summary() | health_metrics(self.log, score)
        self.result = Result(self.scenario, metrics, self.folder, self.log)


def open_run(folder: str | Path) -> Result:
    """Read a run folder back, whole or partial."""
    folder = Path(folder)
    path = folder / "metrics.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no metrics.json.")
    metrics = read_json(path, FORMAT)
    scenario, log = load_scenario(folder / "scenario.yaml"), read_log(folder)
    log.replayed = metrics.get("runner") == "replay"
    return Result(scenario, metrics, folder, log)
