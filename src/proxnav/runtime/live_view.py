"""`--view`: hands a run's messages to the live view's process, and never waits for it."""

import importlib.util
import os
import pickle
import socket
import subprocess
import sys
import threading
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile
from typing import IO

from proxnav.component import AnyTopic
from proxnav.display.drawings import Drawings
from proxnav.display.history import is_news, recent_count
from proxnav.errors import InputError, InputWarning
from proxnav.messages import Message
from proxnav.runtime.in_process import Listener
from proxnav.scenarios.base import Scenario

_PERIOD_S, _LAST_WAIT_S = 0.25, 1.0


@contextmanager
def live_view(scenario: Scenario, wanted: bool) -> Iterator[Listener | None]:
    """The process outlasts the run for as long as its page is open."""
    if not wanted:
        yield None
        return
    if importlib.util.find_spec("viser") is None:
        raise InputError("--view needs viser. In proxnav's folder, run `pip install '.[view]'`.")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    command = [sys.executable, "-m", "proxnav.display", str(port)]
    with outlasting("the view", command, python_path() | {"OMP_NUM_THREADS": "1"}) as pipe:
        print(f"View: http://127.0.0.1:{port}", file=sys.stderr)
        feed, how = Feed(scenario, pipe), "finished"
        try:
            yield feed.hear
        except BaseException as error:
            how = f"stopped: {str(error) or 'interrupted'}"
            raise
        finally:
            feed.close(how)


@contextmanager
def outlasting(name: str, command: list[str], variables: dict[str, str]) -> Iterator[IO[bytes]]:
    """Start a viewer that is left running, and give its input. Warn if it fails meanwhile."""
    with TemporaryFile() as errors:
        child = subprocess.Popen(
            command,
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=errors,
            env=os.environ | variables,
            start_new_session=True,
        )
        assert child.stdin
        try:
            yield child.stdin
        finally:
            if status := child.poll():
                errors.seek(0)
                cause = errors.read().decode(errors="replace").strip().rpartition("\n")[2]
                warnings.warn(
                    f"{name} ended with status {status}. {cause}", InputWarning, stacklevel=1
                )


def python_path() -> dict[str, str]:
    """For a child that must import what this process can."""
    return {"PYTHONPATH": os.pathsep.join(entry or "." for entry in sys.path)}


class Feed:
    """A thread writes. While it is held up, each topic's oldest messages give way."""

    def __init__(self, scenario: Scenario, pipe: IO[bytes]) -> None:
        wanted = Drawings(scenario).topics
        self._held = {topic: deque[Message](maxlen=recent_count(topic)) for topic in wanted}
        self._pipe, self._ending, self._how = pipe, threading.Event(), ""
        self._thread = threading.Thread(target=self._write, args=[scenario], daemon=True)
        self._thread.start()

    def hear(self, topic: AnyTopic, message: Message) -> None:
        if (held := self._held.get(topic)) is not None and is_news(topic, message):
            held.append(message)

    def close(self, how: str) -> None:
        self._how = how
        self._ending.set()
        self._thread.join(_LAST_WAIT_S)

    def _write(self, scenario: Scenario) -> None:
        with suppress(OSError), self._pipe:
            self._send(scenario)
            is_last = False
            while not is_last:
                is_last, each = self._ending.wait(_PERIOD_S), self._held.items()
                self._send([(topic, own.popleft()) for topic, own in each for _ in range(len(own))])
            self._send(self._how)

    def _send(self, content: object) -> None:
        """Wrapped again, so that the reader can take it in before it has loaded our classes."""
        rest = memoryview(pickle.dumps(pickle.dumps(content)))
        while rest:
            rest = rest[self._pipe.write(rest) :]
