"""A finished run in a few lines, for a terminal."""

from collections.abc import Sequence

from proxnav.runtime.run_folder import Result


def summary(result: Result) -> str:
    metrics, lines = result.metrics, []
    if errors := metrics["errors"]:
        rows = [["error", *next(iter(errors.values()))]]
        rows += [[name, *(f"{v:.3g}" for v in own.values())] for name, own in errors.items()]
        lines += aligned(rows)
    if nees := metrics.get("nees"):
        lines.append(f"Mean NEES {nees['mean']:.1f}, with {nees['dof']} degrees of freedom.")
    for node, counts in metrics["counts"].items():
        lines.append(f"{node}: " + ", ".join(f"{why} ({count})" for why, count in counts.items()))
    if result.folder:
        lines.append(f"Done in {metrics['wall_s']:.0f} s. Report: {result.folder / 'report.html'}")
    return "\n".join(lines)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
