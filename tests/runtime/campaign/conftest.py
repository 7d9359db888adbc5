import importlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client

from proxnav.cli import main
from proxnav.scenarios.parts import WORLDS

LINEAR = Path(__file__).parent / "linear"


@pytest.fixture(scope="module")
def linear():
    """The path of a scenario that flies in milliseconds, known here and to new workers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(LINEAR)
        patch.setenv("PYTHONPATH", str(LINEAR), prepend=os.pathsep)
        patch.setenv("DASK_DISTRIBUTED__WORKER__PRELOAD", "['linear_family']")
        patch.setitem(WORLDS, "linear", "linear_family:Linear")
        importlib.import_module("linear_family")
        yield LINEAR / "linear.yaml"


@pytest.fixture(scope="module")
def scheduler(linear, tmp_path_factory):
    """The address of a scheduler with two workers on loopback, started as a user would."""
    folder, processes = tmp_path_factory.mktemp("cluster"), []
    common = ["--scheduler-file=address.json", "--host=127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address=127.0.0.1:0"]
    try:
        for words in (["scheduler", "--port=0"], ["worker", "--nworkers=2", "--nthreads=1"]):
            processes.append(
                subprocess.Popen(
                    [sys.executable, "-m", "dask", *words, *common],
                    cwd=folder,
                    env=os.environ
                    | {
                        "DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0",
                        "DASK_TEMPORARY_DIRECTORY": str(folder),
                    },
                    stderr=subprocess.DEVNULL,
                    start_new_session=True,
                )
            )
        with Client(scheduler_file=str(folder / "address.json"), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=300)
            address = client.scheduler.address
        yield address
    finally:
        for process in processes:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Calls `proxnav` in an empty folder, and returns its exit status, output and errors."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)

    def call(*words):
        monkeypatch.setattr(sys, "argv", ["proxnav", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        return stop.value.code, *capsys.readouterr()

    return call
