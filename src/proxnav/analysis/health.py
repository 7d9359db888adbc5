"""What the health monitor said during a run, and whether it spoke when the estimate was wrong."""

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score, errors_in_sigmas
from proxnav.health import NAVIGATION, Health, sensor_names, states_of
from proxnav.messages import NANOSECONDS, topics

WRONG_SIGMAS = 5.0


class Episode(NamedTuple):
    """A spell in one state other than `OK`. Times count from the first report."""

    name: str
    state: Health
    start_s: float
    end_s: float | None
    """`None` if it lasted to the end."""


def episodes(log: Log) -> list[Episode]:
    """In the order in which they began."""
    tables, names = log[topics.HEALTH], sensor_names(log.last(topics.SENSORS))
    history: dict[str, list[tuple[float | None, Health]]] = {}
    for table in tables:
        for name, state in states_of(table, names).items():
            changes = history.setdefault(name, [])
            if not changes or changes[-1][1] is not state:
                changes.append(((table.stamp - tables[0].stamp) / NANOSECONDS, state))
    spells = [
        Episode(name, state, start_s or 0.0, end_s)
        for name, changes in history.items()
        for (start_s, state), (end_s, _) in pairwise([*changes, (None, Health.OK)])
        if state
    ]
    return sorted(spells, key=lambda spell: spell.start_s)


def health_metrics(log: Log, score: Score) -> dict[str, Any]:
    """The block `health` of `metrics.json`, or nothing if the estimator has no monitor."""
    tables, spells = log[topics.HEALTH], episodes(log)
    if not tables:
        return {}
    span_s = (tables[-1].stamp - tables[0].stamp) / NANOSECONDS
    seconds: dict[str, dict[str, float]] = {}
    for name, state, start_s, end_s in spells:
        own = seconds.setdefault(name, {})
        own[state.word] = own.get(state.word, 0.0) + (span_s if end_s is None else end_s) - start_s
    alarms = sum(spell.name != NAVIGATION for spell in spells)
    block: dict[str, Any] = {"alarms": alarms, "seconds": seconds}
    if score.errors:
        block["unflagged_steps"] = len(unflagged(log, score))
    return {"health": block}


def unflagged(log: Log, score: Score) -> dict[float, float]:
    """By time, the worst error in σ, where that is beyond 5 and navigation was said to be sound."""
    time_s, sizes = errors_in_sigmas(score)
    tables = log[topics.HEALTH]
    if not len(time_s) or not tables:
        return {}
    stamps = np.array([table.stamp for table in tables])
    first = score.first_stamp if score.first_stamp is not None else stamps[0]
    wrong = sizes > WRONG_SIGMAS
    places = np.searchsorted((stamps - first) / NANOSECONDS, time_s[wrong], side="right") - 1
    return {
        float(when): float(size)
        for when, size, place in zip(time_s[wrong], sizes[wrong], places.clip(min=0), strict=True)
        if not states_of(tables[place]).get(NAVIGATION)
    }
