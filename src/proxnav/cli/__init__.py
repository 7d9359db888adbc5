"""The `proxnav` command, which parses and prints. Heavy packages load where they are needed."""

import io
import os
import signal
import sys
import warnings

import typer

from proxnav import __version__
from proxnav.cli import campaigning, exporting, flying, inspecting, recordings
from proxnav.errors import InputError, RunError

app = typer.Typer(
    help=f"proxnav {__version__}: spacecraft navigation near unmapped bodies.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(flying.run)
app.command()(flying.launch)
app.command()(flying.replay)
app.command()(recordings.check)
app.command("import")(recordings.import_)
app.command()(recordings.echo)
app.command()(exporting.export)
app.command()(campaigning.campaign)
app.command("list")(inspecting.list_)
app.command()(inspecting.show)
app.command()(inspecting.shape)
app.command()(inspecting.register)
app.command()(inspecting.report)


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
