"""What the commands print."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from rich import progress
from rich.console import Console

if TYPE_CHECKING:
    from proxnav.runtime.run_folder import Result


@contextmanager
def progress_bar(title: str, folder: Path, advice: str = "") -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and nothing elsewhere. On Ctrl-C it says where the partial work is."""
    console, began = Console(stderr=True), time.time()
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeRemainingColumn(),
    )
    try:
        with progress.Progress(
            *columns, console=console, transient=True, disable=not console.is_terminal
        ) as bar:
            task = bar.add_task(title, total=1.0)
            yield lambda share: bar.update(task, completed=share)
    except KeyboardInterrupt:
        is_new = any(advice or file.stat().st_mtime >= began for file in folder.glob("*"))
        kept = f" What was done is in {folder}. {advice}".rstrip() if is_new else ""
        print(f"proxnav: interrupted.{kept}", file=sys.stderr)
        raise SystemExit(130) from None


def print_result(result: "Result") -> None:
    from proxnav.runtime.summary import summary

    print(summary(result))
