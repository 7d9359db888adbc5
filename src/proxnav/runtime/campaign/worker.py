"""What happens on a worker: files arrive once, then cases are flown one after another."""

import shutil
import tempfile
import threading
import uuid
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distributed import Worker, WorkerPlugin, get_worker

import proxnav
from proxnav.analysis.outcome import Outcome
from proxnav.errors import InputError, RunError
from proxnav.files import read_tree
from proxnav.runtime.running import record_run
from proxnav.scenarios.documents import PATH_KEYS, Document, flattened
from proxnav.scenarios.loading import check

_ONE_AT_A_TIME = threading.Lock()
"""A process's runs share its cached body, which is not made for several threads."""


class Delivery(WorkerPlugin):
    """The campaign's files. The scheduler hands them to each worker, however late it joins."""

    def __init__(self, files: Mapping[str, Path]) -> None:
        self.name = f"proxnav-{uuid.uuid4().hex}"
        self.version = proxnav.__version__
        self.paths: dict[str, Path] = {}
        """Where each of the driver's files is on this worker."""
        self._contents = {name: (path, read_tree(path)) for name, path in files.items()}

    def setup(self, worker: Worker) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="proxnav-", dir=worker.local_directory))
        for number, (name, (path, tree)) in enumerate(self._contents.items()):
            parent = self._folder / str(number) / path.parent.name  # It may name a class.
            self.paths[name] = parent / path.name
            for file, content in tree.items():
                (parent / file).parent.mkdir(parents=True, exist_ok=True)
                (parent / file).write_bytes(content)
        self._contents = {}

    def teardown(self, worker: Worker) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


def fly(delivery_name: str, values: dict[str, Any], span_s: float) -> Outcome:
    """Run one drawn scenario. Only a fault in the worker's own set-up raises."""
    delivery = get_worker().plugins[delivery_name]
    assert isinstance(delivery, Delivery)
    if delivery.version != proxnav.__version__:
        raise InputError(f"it has proxnav {proxnav.__version__}. Install {delivery.version} there.")
    settings = dict(flattened(values))
    moved = {k: str(delivery.paths[v]) for k, v in settings.items() if k in PATH_KEYS and v}
    scenario = check(Document.of(values["name"], settings | moved))
    scenario.nodes()
    try:
        with _ONE_AT_A_TIME:
            recording = record_run(scenario)
        metrics = {
            name: value if isinstance(value, int) else float(value)
            for name, value in flattened(recording.result.metrics)
            if name != "format" and not isinstance(value, str | dict)
        }
        return Outcome.of(recording.score, metrics, span_s, scenario.converged_below)
    except (Exception, SystemExit) as error:
        kind = "" if isinstance(error, InputError | RunError) else f"{type(error).__name__}: "
        reason = " ".join(f"{kind}{error}".split())
        for name, path in delivery.paths.items():
            reason = reason.replace(str(path.resolve()), name)
        return Outcome("failed", reason)
