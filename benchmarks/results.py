"""Regenerate the table in docs/results.md, which sets our results beside each paper's.

Campaigns are kept in runs/results/, so that a second call resumes. The rows of a campaign that is
not chosen keep what the table says of them.
"""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from campaigns import CAMPAIGNS
from pages import Section

import proxnav
from proxnav.cli.display import progress_bar

ROOT = Path(__file__).resolve().parents[1]
UNMEASURED = "0", "not yet measured"

Cells = dict[str, tuple[str, str]]
"""For each row of a campaign, its seeds and its figure."""


def measured(name: str, folder: Path, runs: int | None, **options: Any) -> Cells:
    """Run or resume a campaign."""
    campaign = CAMPAIGNS[name]
    with progress_bar(name, folder) as progress:
        result = proxnav.campaign(
            campaign.scenario,
            runs=runs or campaign.runs,
            out=folder,
            overrides=campaign.overrides,
            vary=campaign.vary,
            progress=progress,
            **options,
        )
    return cells_of(name, result.summary)


def cells_of(name: str, summary: Mapping[str, Any]) -> Cells:
    cells = {}
    for row in CAMPAIGNS[name].rows:
        mine = next(v for v in summary["variants"] if row.variant.items() <= v["settings"].items())
        cells[row.what] = str(mine["runs"]), row.measure(mine)
    return cells


def rewrite(page: Path, fresh: Mapping[str, Cells]) -> None:
    """Put the cells of these campaigns in the page's table, and keep the others'."""
    section = Section(page, "results")
    kept = {(c[0], c[2]): (c[1], c[3]) for table in section.read() for c in table}
    lines = [["Campaign", "Seeds", "Figure", "proxnav", "Paper"]]
    for name, campaign in CAMPAIGNS.items():
        for row in campaign.rows:
            key = (f"`{name}`", row.what)
            seeds, ours = fresh[name][row.what] if name in fresh else kept.get(key, UNMEASURED)
            lines.append([key[0], seeds, row.what, ours, row.paper])
    section.write([lines])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"default: all of {', '.join(CAMPAIGNS)}")
    parser.add_argument("--runs", type=int, help="seeds, in place of each campaign's own number")
    parser.add_argument("--table-only", action="store_true", help="run nothing; add new rows")
    parser.add_argument("--overwrite", action="store_true", help="start anew, as the code changed")
    parser.add_argument("--workers", type=int, help="local processes; default: one a core")
    parser.add_argument("--scheduler", help="the address of a Dask cluster")
    options, page = vars(parser.parse_args()), ROOT / "docs" / "results.md"
    names = options.pop("names") or list(CAMPAIGNS)
    if unknown := [name for name in names if name not in CAMPAIGNS]:
        parser.error(f"no campaign '{unknown[0]}'. Choose from: {', '.join(CAMPAIGNS)}.")
    rewrite(page, {})
    for name in [] if options.pop("table_only") else names:
        try:
            rewrite(page, {name: measured(name, ROOT / "runs" / "results" / name, **options)})
        except proxnav.InputError as error:
            parser.exit(2, f"{name}: {error}\n")
        print(f"{name}: written to {page}")


if __name__ == "__main__":
    main()
