"""The report of one run."""

from collections.abc import Mapping
from typing import Any

from proxnav.analysis import plots
from proxnav.analysis.health import WRONG_SIGMAS, episodes, unflagged
from proxnav.analysis.log import Log
from proxnav.analysis.page import Page
from proxnav.analysis.scoring import Score
from proxnav.analysis.views import analysis_of
from proxnav.health import Health
from proxnav.messages import topics
from proxnav.scenarios.base import Scenario

STATISTICS = ("rms", "max", "final", "settled")
_MOST_EPISODES = 200


def run_report(scenario: Scenario, log: Log, score: Score, metrics: Mapping[str, Any]) -> str:
    page = Page(scenario.name)
    page.paragraph(". ".join(filter(None, [scenario.description, f"Seed {scenario.seed}."])))
    if metrics["status"] != "complete":
        page.warning(f"This run is partial: {metrics.get('stopped_by', 'it was cut short')}.")
    for problem in metrics.get("problems", ()):
        page.warning(problem)
    if not score.errors:
        page.warning("There is no truth at the estimate's stamps, so no errors are shown.")

    tests = ({"NEES": score.nees} if score.nees else {}) | {
        f"NIS, {name}": series for name, series in score.nis.items()
    }
    page.table(
        ["error", *STATISTICS], ([n, *s.summary().values()] for n, s in score.errors.items())
    )
    page.table(
        ["consistency", "mean", "if honest"], ([n, *s.summary().values()] for n, s in tests.items())
    )
    page.table(["figure", "value"], score.figures.items())
    counts = metrics.get("counts", {})
    page.table(
        ["event", "count"],
        ([f"{node}: {why}", n] for node in counts for why, n in counts[node].items()),
    )

    page.figures(analysis_of(scenario).views(scenario, log))
    _health(page, log, score)
    if score.errors:
        page.heading("Errors as published at the time, in world axes")
        page.figures({name: plots.error_figure(series) for name, series in score.errors.items()})
    if tests:
        page.heading("Consistency")
        page.paragraph(
            "Errors persist from step to step, so one run's NEES is only a few independent draws. "
            "A campaign says whether the covariance can be believed."
        )
        page.figures({name: plots.chi_square_figure(series) for name, series in tests.items()})
    page.heading("Settings")
    page.folded("scenario.yaml", scenario.to_yaml())
    return page.html()


def _health(page: Page, log: Log, score: Score) -> None:
    if not log[topics.HEALTH]:
        return
    page.heading("Health")
    spells = episodes(log)
    if any(spell.state is Health.LOST for spell in spells):
        page.warning("Navigation was lost during this run.")
    if missed := unflagged(log, score):
        page.warning(
            f"At {len(missed):,} steps an error was beyond {WRONG_SIGMAS:g}σ with no alarm raised. "
            f"The largest was {max(missed.values()):.1f}σ."
        )
    if not spells:
        page.paragraph("The monitor raised no alarm.")
    elif len(spells) > _MOST_EPISODES:
        page.paragraph(f"These are the first {_MOST_EPISODES} of {len(spells):,} episodes.")
    page.table(
        ["of", "state", "from, s", "to, s"],
        (
            [name, state.word, f"{start_s:.10g}", "the end" if end_s is None else f"{end_s:.10g}"]
            for name, state, start_s, end_s in spells[:_MOST_EPISODES]
        ),
    )
