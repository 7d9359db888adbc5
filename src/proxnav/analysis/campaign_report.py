"""The report of a campaign."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.ensemble import Bundle, Ensemble
from proxnav.analysis.page import Page, format_value
from proxnav.analysis.scoring import ChiSquareSeries
from proxnav.analysis.statistics import TOLERANCE
from proxnav.scenarios.base import Scenario

_TALLIES = ("runs", "converged", "diverged", "failed")
_SIGMA = "#e69f00"


def campaign_report(
    scenario: Scenario,
    summary: Mapping[str, Any],
    ensembles: Sequence[Ensemble],
    command: Callable[[int, int], str],
) -> str:
    """`command` gives what repeats one run, from its variant's index and its seed."""
    page, variants = Page(scenario.name), summary["variants"]
    seeds = f"Seeds {summary['first_seed']} to {summary['first_seed'] + summary['runs'] - 1}."
    page.paragraph(". ".join(filter(None, [scenario.description, seeds])))
    if summary["status"] != "complete":
        done, due = sum(v["runs"] for v in variants), summary["runs"] * len(variants)
        page.warning(f"This campaign is partial: {done} of {due} runs are done.")
    page.table(
        ["variant", *_TALLIES, "share converged", "covariance"],
        (
            [v["name"], *(v[n] for n in _TALLIES), f"{v['converged_share']:.1%}", v["verdict"]]
            for v in variants
        ),
    )
    _troubles(page, variants, command)
    _differences(page, variants)
    for variant, ensemble in zip(variants, ensembles, strict=True):
        suffix = f": {variant['name']}" if len(variants) > 1 else ""
        _errors(page, variant, ensemble, suffix)
        _consistency(page, variant, ensemble, suffix)
    page.heading("Running a case again")
    page.paragraph("Each run can be repeated alone, to the same result and with its own report.")
    page.code("\n".join(command(index, summary["first_seed"]) for index in range(len(variants))))
    every = (command(i, seed) for i, ensemble in enumerate(ensembles) for seed in ensemble.statuses)
    page.folded("Every run's command", "\n".join(every))
    page.folded("scenario.yaml", scenario.to_yaml())
    return page.html()


def _troubles(page: Page, variants: Sequence[Any], command: Callable[[int, int], str]) -> None:
    entries = [
        f"# Seed {run['seed']} {run['status']}: {run['reason']}\n{command(index, run['seed'])}"
        for index, variant in enumerate(variants)
        for run in variant["troubles"]
    ]
    if entries:
        page.heading("Runs that diverged or failed")
        page.paragraph("Diverged runs count in every statistic below. Failed runs have no numbers.")
        page.code("\n\n".join(entries))


def _differences(page: Page, variants: Sequence[Any]) -> None:
    if len(variants) < 2:
        return
    page.heading(f"Paired differences from {variants[0]['name']}")
    page.paragraph("Variants share their seeds. An asterisk marks an interval that excludes zero.")
    for variant in variants[1:]:
        page.table(
            [variant["name"], "first variant", "difference", "95% interval", "pairs"],
            (
                [
                    name + (" *" if gap["low"] > 0 or gap["high"] < 0 else ""),
                    variants[0]["metrics"].get(name, {"mean": 0})["mean"],
                    gap["mean"],
                    _interval(gap),
                    gap["pairs"],
                ]
                for name, gap in variant["differences"].items()
            ),
        )


def _errors(page: Page, variant: Mapping[str, Any], ensemble: Ensemble, suffix: str) -> None:
    if not variant["metrics"]:
        return
    page.heading(f"Errors and figures{suffix}")
    errors = {n: m for n, m in variant["metrics"].items() if n.startswith("errors.")}
    page.table(
        ["error", "mean", "median", "worst", "its seed"],
        (
            [name.removeprefix("errors."), m["mean"], m["median"], m["max"], m["max_seed"]]
            for name, m in errors.items()
        ),
    )
    page.table(
        ["figure", "mean", "median", "least", "most"],
        (
            [name, m["mean"], m["median"], m["min"], m["max"]]
            for name, m in variant["metrics"].items()
            if name not in errors
        ),
    )
    if ensemble.errors:
        page.paragraph(
            "The length of each error over the runs. The estimator's own σ is the root of its "
            "covariance's trace, so an honest estimator's RMS is a third of its 3σ."
        )
        page.figures({name: percentile_figure(series) for name, series in ensemble.errors.items()})


def _consistency(page: Page, variant: Mapping[str, Any], ensemble: Ensemble, suffix: str) -> None:
    if not (tests := variant["consistency"]):
        return
    page.heading(f"Consistency{suffix}")
    page.paragraph(
        f"The covariance is judged {variant['verdict']}. A test is consistent if its ratio is "
        f"within a factor {TOLERANCE} of 1. Its interval comes from the spread between runs, since "
        "errors persist from step to step."
    )
    page.table(
        ["test", "mean", "if honest", "ratio", "99% interval", "verdict"],
        (
            [_title(name), t["mean"], t["dof"], t["ratio"], _interval(t), t["verdict"]]
            for name, t in tests.items()
        ),
    )
    page.figures(
        {_title(n): mean_chi_square_figure(ensemble.tests[n], t["dof"]) for n, t in tests.items()}
    )


def _title(test: str) -> str:
    return "NEES" if test == "nees" else f"NIS, {test.removeprefix('nis.')}"


def _interval(estimate: Mapping[str, float]) -> str:
    if math.isnan(estimate["low"]):
        return "too few runs"
    return f"{format_value(estimate['low'])} to {format_value(estimate['high'])}"


def percentile_figure(errors: Bundle) -> go.Figure:
    """The size of an error over runs, against the estimator's own 3σ and the Cramér-Rao bound."""
    time, unit = plots.time_axis(errors.time_s)
    low, median, high, worst = np.nanpercentile(errors.values, [5, 50, 95, 100], axis=0)
    figure = go.Figure(
        [plots.band(time, low, high, "5 to 95%"), plots.curve(time, median, "median")]
    )
    for name, size, factor, colour in (
        ("worst", worst, 1, "#999999"),
        ("RMS", errors.rms("value"), 1, "#333333"),
        ("own 3σ", errors.rms("sigma"), 3, _SIGMA),
        ("Cramér-Rao bound", errors.rms("bound"), 1, plots.BOUND),
    ):
        if size is not None:
            figure.add_trace(plots.curve(time, factor * size, name, colour))
    # A poor first guess or a lost run would flatten all else on a linear axis.
    typical, top = np.median(median), max(np.max(line.y) for line in figure.data)
    if top > 50 * typical > 0:
        figure.update_yaxes(type="log", range=np.log10([typical / 10, min(2 * top, 1e6 * typical)]))
    else:
        figure.update_yaxes(rangemode="tozero")
    return plots.styled(figure.update_xaxes(title=unit), 320)


def mean_chi_square_figure(test: Bundle, dof: int) -> go.Figure:
    mean = ChiSquareSeries(test.time_s, np.nanmean(test.values, axis=0), dof)
    return plots.chi_square_figure(mean, test.runs, "mean over runs")
