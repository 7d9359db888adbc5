"""The `proxnav` command. Heavy packages load inside the command that needs them."""

import signal
import sys
import warnings

from proxnav.cli.commands import app
from proxnav.errors import InputError, RunError


def main() -> None:
    """Run a command. The exit status is 0, 2 for bad input, 1 for a failed run, 130 for Ctrl-C."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    warnings.formatwarning = lambda message, *_, **__: f"proxnav: warning: {message}\n"
    try:
        app()
    except (InputError, RunError, OSError) as error:
        print(f"proxnav: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
