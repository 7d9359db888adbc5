"""Ctrl-C in a node's process. Under `ros2 launch` it comes to every node at once, and twice."""

import os
import signal
import threading
import time
from collections.abc import Callable
from types import FrameType
from typing import Self

_SIGNALS = (signal.SIGINT, signal.SIGTERM)
_LAST_RESORT_S = 4.0


class Interrupts:
    """It raises `KeyboardInterrupt`, once, unless the process `puts_off` that signal."""

    def __init__(self) -> None:
        self.puts_off: Callable[[int], bool] = lambda _: False
        self._first_s: float | None = None
        self._raised = False

    def __enter__(self) -> Self:
        for number in _SIGNALS:
            signal.signal(number, self._hear)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _SIGNALS)  # The launch file blocks SIGINT.
        return self

    def __exit__(self, *_: object) -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    @property
    def heard(self) -> bool:
        return self._first_s is not None

    @property
    def age_s(self) -> float:
        return 0.0 if self._first_s is None else time.monotonic() - self._first_s

    def _hear(self, number: int, _: FrameType | None) -> None:
        self._first_s = self._first_s or time.monotonic()
        if not (self._raised or self.puts_off(number)):
            self._raised = True
            # An import or a finaliser may swallow the exception.
            timer = threading.Timer(_LAST_RESORT_S, os._exit, [0])
            timer.daemon = True
            timer.start()
            raise KeyboardInterrupt
