"""Reaching workers: the user's cluster, or processes of our own on loopback."""

import logging
import os
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import dask
from distributed import Client, LocalCluster
from distributed.utils import silence_logging_cmgr

from proxnav.errors import InputError, RunError

_LOOPBACK = "127.0.0.1"
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_KEPT_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TOP_PAD_": str(2**26)}
"""Dask has glibc hand back all that is freed, so each scan's arrays would be paged in anew."""
_CONNECT_S = 10
_QUIET = {
    "distributed.worker.profile.enabled": False,
    "distributed.worker.memory.monitor-interval": "10s",
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "10s",
}
"""Dask would watch itself many times a second, on the cores that the runs need."""


@dataclass(frozen=True)
class Cluster:
    client: Client
    watch: Callable[[int], None]
    """Called now and then with the number of workers. It raises if none can ever come."""


def cores() -> int:
    """Those that this process may use, which under a batch system is not the whole machine's."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


@contextmanager
def existing_cluster(address: str) -> Iterator[Cluster]:
    """It is left running. Its workers may come and go."""
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"--scheduler {address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    had_workers = True

    def watch(workers: int) -> None:
        nonlocal had_workers
        if had_workers and not workers:
            logging.getLogger("proxnav").warning("%s has no workers. Waiting for one.", address)
        had_workers = workers > 0

    try:
        yield Cluster(client, watch)
    finally:
        with silence_logging_cmgr(logging.CRITICAL):  # A lost scheduler would log a traceback.
            client.close()


@contextmanager
def local_cluster(workers: int) -> Iterator[Cluster]:
    """A scheduler in this process, and workers under a nanny that replaces any that dies.

    They start from Dask's command line: as children of `multiprocessing` they would each import
    the caller's script, and run it again unless it had a `__main__` guard.
    """
    with ExitStack() as cleanup:
        scratch = Path(cleanup.enter_context(TemporaryDirectory(prefix="proxnav-")))
        cleanup.enter_context(dask.config.set(_QUIET))
        scheduler = LocalCluster(
            n_workers=0,
            host=_LOOPBACK,
            protocol="tcp://",
            dashboard_address=f"{_LOOPBACK}:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
        cleanup.enter_context(scheduler)
        client = Client(scheduler, set_as_default=False)
        cleanup.callback(client.close)
        nanny = _start_workers(scheduler.scheduler_address, workers, scratch)
        cleanup.callback(_stop, nanny)

        def watch(_: int) -> None:
            if nanny.poll() is not None:
                last = (scratch / "log").read_text(errors="replace").splitlines()[-5:]
                raise RunError("\n".join(["the workers have stopped. Their last words:", *last]))

        yield Cluster(client, watch)


def _start_workers(address: str, count: int, scratch: Path) -> subprocess.Popen[bytes]:
    command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", address]
    command += [f"--nworkers={count}", "--nthreads=1", "--memory-limit=0", "--death-timeout=120"]
    command += [f"--host={_LOOPBACK}", "--no-dashboard", f"--dashboard-address={_LOOPBACK}:0"]
    command += [f"--local-directory={scratch}"]
    environment = _KEPT_MEMORY | dict(os.environ) | _ONE_THREAD
    environment["PYTHONPATH"] = os.pathsep.join(str(Path(path).absolute()) for path in sys.path)
    for key, value in _QUIET.items():
        environment[f"DASK_{key.upper().replace('.', '__').replace('-', '_')}"] = str(value)
    with (scratch / "log").open("wb") as log:
        return subprocess.Popen(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )


def _stop(nanny: subprocess.Popen[bytes]) -> None:
    """Workers hold nothing worth a slow farewell."""
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(nanny.pid, signal.SIGKILL)
    nanny.wait()
