"""Scores and views that suit any choice of parts."""

import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.log import Log
from proxnav.analysis.scoring import Score, navigation_score
from proxnav.messages import topics
from proxnav.scenarios.base import Scenario


def score(scenario: Scenario, log: Log) -> Score:
    return navigation_score(log)


def views(scenario: Scenario, log: Log) -> dict[str, go.Figure]:
    pens = (topics.TRUTH, "truth", "#333333"), (topics.ESTIMATE, "estimate", plots.INK)
    paths = [plots.line(track.position, *pen) for t, *pen in pens if (track := log.track(t))]
    return {"Paths, in world": plots.scene(paths)} if paths else {}
