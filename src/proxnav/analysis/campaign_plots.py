"""The figures of a campaign's report."""

import numpy as np
import plotly.graph_objects as go

from proxnav.analysis import plots
from proxnav.analysis.ensemble import Bundle
from proxnav.analysis.scoring import ChiSquareSeries

_SIGMA = "#e69f00"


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
