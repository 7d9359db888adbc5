"""The `proxnav` command. Heavy packages load inside the command that needs them."""

import io
import os
import signal
import sys
import warnings

from proxnav.cli.commands import app
from proxnav.errors import InputError, RunError


def main() -> None:
    """Run a command. The exit status is 0, 2 for bad input, 1 for a failed run, 130 for Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"proxnav: warning: {message}\n"
    if isinstance(sys.stdout, io.TextIOWrapper):
        encoding = "utf-8" if sys.stdout.encoding == "ascii" else sys.stdout.encoding
        sys.stdout.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        try:
            app()
        finally:
            _flush()
    except (InputError, RunError, OSError) as error:
        print(f"proxnav: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)


def _flush() -> None:
    """Output that cannot be written is an error now, and not a second one at exit."""
    try:
        print(end="", flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise RunError(f"the output cannot be written ({error.strerror}).") from None
