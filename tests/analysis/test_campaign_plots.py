import numpy as np
import pytest
from scipy.stats import chi, chi2

from proxnav.analysis.campaign_report import mean_chi_square_figure, percentile_figure
from proxnav.analysis.ensemble import Ensemble
from proxnav.analysis.outcome import Outcome
from proxnav.analysis.plots import error_figure
from proxnav.analysis.scoring import ChiSquareSeries, ErrorSeries, Score

RUNS, TIME_S, SIGMA = 100, np.arange(1001.0), np.full((1001, 3), 2.0)


@pytest.fixture(scope="module")
def ensemble():
    ensemble, random = Ensemble("honest", {}), np.random.default_rng(0)
    for seed in range(RUNS):
        error = random.normal(0, SIGMA)
        nees = ChiSquareSeries(TIME_S, ((error / SIGMA) ** 2).sum(axis=1), 3)
        score = Score({"position_m": ErrorSeries(TIME_S, error, SIGMA, SIGMA / 2)}, nees)
        ensemble.add(seed, Outcome.of(score, {}, 1000.0, {}))
    return ensemble


def test_percentiles_and_sigma_follow_the_chi_distribution(ensemble):
    lines = {line.name: line.y for line in percentile_figure(ensemble.errors["position_m"]).data}
    low, high = np.split(lines["5 to 95%"], 2)
    found = [low.mean(), lines["median"].mean(), high.mean()]
    assert found == pytest.approx(2 * chi.ppf([0.05, 0.5, 0.95], 3), rel=0.06)
    assert lines["own 3σ"] == pytest.approx(3 * 2 * np.sqrt(3), rel=1e-5)
    assert lines["Cramér-Rao bound"] == pytest.approx(np.sqrt(3), rel=1e-5)


def test_an_honest_mean_leaves_its_band_one_time_in_twenty(ensemble):
    band, mean = mean_chi_square_figure(ensemble.tests["nees"], 3).data
    low, high = chi2.ppf([0.025, 0.975], 3 * RUNS) / RUNS
    assert (band.y.min(), band.y.max()) == pytest.approx((low, high))
    assert 0.02 < np.mean((mean.y < low) | (mean.y > high)) < 0.09


def test_a_single_run_draws_its_bound_on_each_axis():
    figure = error_figure(ErrorSeries(TIME_S, 0 * SIGMA, SIGMA, SIGMA / 2))
    assert [line.y[0] for line in figure.data if "Cramér-Rao" in line.name] == [3, -3] * 3
