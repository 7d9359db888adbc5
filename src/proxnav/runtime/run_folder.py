"""The run folder, which every runner writes in the same way."""

import itertools
import json
import math
import re
import shutil
import time
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from proxnav.analysis.families import family_of
from proxnav.analysis.log import Log
from proxnav.analysis.report import run_report
from proxnav.analysis.scoring import Score
from proxnav.component import AnyTopic
from proxnav.errors import InputError, RunError
from proxnav.files import read_text
from proxnav.messages import Message
from proxnav.runtime.bag_writing import BagWriter
from proxnav.runtime.log_files import LogWriter, read_log
from proxnav.runtime.result import Result
from proxnav.scenarios.base import Scenario
from proxnav.scenarios.loading import load_scenario

FORMAT = 1
_OURS = (
    *("scenario.yaml", "metrics.json", "report.html", "log", "bag"),
    *("map.ply", "shape.ply", "sites.csv", "model.ply", "track.yaml"),
    *("estimate.tum", "target.tum", "truth.tum", "smoothed.tum"),
)


def fresh_folder(name: str) -> Path:
    """The first of `runs/NAME-1`, `runs/NAME-2`, … that does not exist."""
    stem = re.sub(r"[^\w-]+", "_", name)[:80]
    paths = (Path("runs") / f"{stem}-{number}" for number in itertools.count(1))
    return next(path for path in paths if not path.exists())


def claim_folder(folder: Path, overwrite: bool) -> None:
    """Make the folder ready for a run. Overwriting removes only what a run writes."""
    try:
        if folder.is_dir() and any(folder.iterdir()):
            if not overwrite:
                raise InputError(f"{folder} exists. Choose another --out, or add --overwrite.")
            if not ((folder / "metrics.json").exists() and (folder / "log").is_dir()):
                raise InputError(
                    f"{folder} holds something other than a run. Choose another --out."
                )
            for path in (folder / name for name in _OURS):
                shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be made ({error.strerror}). Check --out.") from None


def write_whole(path: Path, text: str) -> None:
    """Replace a file in one step, so that it is never seen half written."""
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def write_json(path: Path, values: dict[str, Any]) -> None:
    """Strict JSON: a number that is not finite becomes null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: strict(item) for key, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    write_whole(path, json.dumps(strict(values), indent=2, ensure_ascii=False) + "\n")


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
    ) -> None:
        if bag and out is None:
            raise InputError("a bag needs a folder to be written in. Give `out` as well.")
        self.scenario, self.folder = scenario, None if out is None else Path(out)
        self.log = Log()
        self.log.replayed = runner == "replay"
        self.counts: dict[str, dict[str, int]] = {}
        """Rejected input and recoveries by node and reason, for the runner to fill in."""
        self._metrics: dict[str, Any] = {"format": FORMAT, "status": "partial", "runner": runner}
        self._overwrite, self._wants_bag = overwrite, bag
        self.bag: BagWriter | None = None
        self._writer: LogWriter | None = None

    def __enter__(self) -> Self:
        self._began = time.perf_counter()
        if self.folder:
            claim_folder(self.folder, self._overwrite)
            write_whole(self.folder / "scenario.yaml", self.scenario.to_yaml())
            write_json(self.folder / "metrics.json", self._metrics)
            self._writer = LogWriter(self.folder)
            if self._wants_bag:
                self.bag = BagWriter(self.folder / "bag", self.scenario)
        return self

    def record(self, topic: AnyTopic, message: Message) -> None:
        if self._worth_logging(topic, message) and self.log.record(topic, message) and self._writer:
            self._writer.append(topic, message)
        if self.bag:
            self.bag.write(topic, message)

    def _worth_logging(self, topic: AnyTopic, message: Message) -> bool:
        """Simulated truth comes at every tick of the fastest sensor. Once a step is enough."""
        between_steps = message.stamp % self.scenario.period() and not topic.latched
        return self.log.replayed or not (between_steps and topic.name.startswith("truth/"))

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        if self.bag:
            self.bag.close()
        if self._writer:
            self._writer.close(self.log)
        metrics = self._metrics
        if error is None:
            metrics["status"] = "complete"
        else:
            metrics["stopped_by"] = (
                "Ctrl-C" if kind is KeyboardInterrupt else str(error) or repr(error)
            )
        metrics |= {"wall_s": time.perf_counter() - self._began, "counts": self.counts}
        self.score = score = family_of(self.scenario).score(self.scenario, self.log)
        metrics |= score.summary()
        self.result = Result(self.scenario, metrics, self.folder, self.log)
        if self.folder and self._writer:
            try:
                write_json(self.folder / "metrics.json", metrics)
                if write_files := getattr(family_of(self.scenario), "write_files", None):
                    write_files(self.scenario, self.log, self.folder)
                page = run_report(self.scenario, self.log, score, metrics)
                write_whole(self.folder / "report.html", page)
            except OSError as failure:
                raise RunError(f"{self.folder}: cannot be written ({failure.strerror}).") from None


def open_run(folder: str | Path) -> Result:
    """Read a run folder back, whole or partial."""
    folder = Path(folder)
    path = folder / "metrics.json"
    if not path.is_file():
        raise InputError(f"{folder} is not a run folder: it has no metrics.json.")
    try:
        metrics = json.loads(read_text(path))
        stored_format = metrics["format"]
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{path}: it is damaged, or proxnav did not write it.") from None
    if stored_format != FORMAT:
        raise InputError(f"{path}: format {stored_format} is not {FORMAT}. Upgrade proxnav.")
    scenario, log = load_scenario(folder / "scenario.yaml"), read_log(folder)
    log.replayed = metrics.get("runner") == "replay"
    return Result(scenario, metrics, folder, log)


def report(folder: str | Path) -> Path:
    """Write a run folder's report anew, as after a kill, and return its path."""
    run, path = open_run(folder), Path(folder) / "report.html"
    score = family_of(run.scenario).score(run.scenario, run._log)
    write_whole(path, run_report(run.scenario, run._log, score, run.metrics))
    return path
