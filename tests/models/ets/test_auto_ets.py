"""`auto_ets`: its choices, awkward series, and what it does as a `Fit`."""

import pickle
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jaxts
from jaxts import Status

RNG = np.random.default_rng(0)
TIME = np.arange(100.0)
PATTERN = np.resize([0.2, -0.2, -0.1, 0.1], 100)
NOISE = RNG.normal(size=100)
WALK = 100 + NOISE.cumsum()
GROWING = (20 + 2 * TIME) * (1 + PATTERN) * (1 + 0.02 * NOISE)
FLEET = np.array([WALK, GROWING, 20 * PATTERN + NOISE, TIME - 50 + NOISE])
auto_ets = partial(jaxts.auto_ets, season_length=4, errors="ignore")


def test_the_form_that_made_the_data_has_the_lowest_criterion():
    fit = auto_ets(FLEET)
    assert fit.ok.all()
    assert fit.model[0][1:] == "NN"
    assert fit.model[1:].tolist() == ["MAM", "ANA", "AAN"]
    tried = fit.candidates.groupby("unique_id")["aicc"]
    assert tried.size().tolist() == [15, 15, 6, 6]
    assert_allclose(tried.min(), fit.aicc)
    assert set(auto_ets(FLEET, models=["AAdN", "MNN"], criterion="bic").model) == {"AAdN", "MNN"}


def test_a_fall_towards_zero_is_damped_unless_the_evidence_is_overwhelming():
    falling = (30 - 0.5 * TIME + np.outer([2, 0.05], NOISE * (-1) ** TIME))[:, :50]
    fit = auto_ets(falling, models=["AAN", "AAdN"])
    handicapped = fit.candidates.query("model == 'AAN'")
    assert handicapped["handicap"].tolist() == [10, 10]
    assert handicapped["aicc"].iloc[0] < fit.aicc[0]
    assert fit.model.tolist() == ["AAdN", "AAN"]


def test_the_search_holds_beta_back_and_still_reports_the_likelihood(x64):
    y = 500 + NOISE[:30].cumsum().cumsum()
    held, free = auto_ets(y, models=["AAN"]), jaxts.ets(y, "AAN", region="usual")
    beta = held.params["beta"]
    assert 0.1 < beta < 0.8 * free.params["beta"]
    assert_allclose(held.loglik, jaxts.core.ets_loglik(y, held.params, "AAN"))
    assert_allclose(held.candidates["handicap"], 100 * beta**2)


def test_a_combination_is_the_mixture_of_its_members():
    models = ["ANN", "MNN", "AAdN"]
    fit, members = (
        auto_ets(WALK, models=models, combine=3),
        [auto_ets(WALK, models=[m]) for m in models],
    )
    weights = np.exp([(fit.aicc - member.aicc) / 2 for member in members])
    means, stds = (np.array([getattr(m.forecast(8), n) for m in members]) for n in ("mean", "std"))
    mean = np.average(means, 0, weights)
    assert_allclose(fit.forecast(8).mean, mean, rtol=1e-4)
    spread = np.sqrt(np.average(stds**2 + (means - mean) ** 2, 0, weights))
    assert_allclose(fit.forecast(8).std, spread, rtol=1e-3)
    assert_allclose(fit.simulate(8, 4000).std(0), spread, rtol=0.05)


@pytest.mark.parametrize("combine", [1, 3])
def test_awkward_series_get_a_sensible_result_or_a_status(combine):
    cases = [
        (np.full(30, 7.0), Status.EXACT, [7, 7]),
        (np.zeros(30), Status.EXACT, [0, 0]),
        (TIME, Status.EXACT, [100, 101]),
        (np.tile([1.0, -2, 0, 5], 6), Status.EXACT, [1, -2]),
        ([3.0], Status.FALLBACK, [3, 3]),
        ([1.0, 4, np.nan, 2], Status.FALLBACK, [2, 2]),
        ([np.nan] * 9, Status.NO_DATA, [np.nan] * 2),
        ([1.0, np.inf], Status.NON_FINITE, [np.nan] * 2),
    ]
    data, statuses, means = zip(*cases, strict=True)
    fit = auto_ets(list(data), combine=combine)
    assert fit.status.tolist() == list(statuses)
    assert_allclose(fit.forecast(2).mean, means, atol=1e-9)
    assert_allclose(fit.forecast(1).std[:6, 0], [0, 0, 0, 0, np.nan, np.sqrt(6.5)])


def test_results_depend_on_neither_units_nor_neighbours_nor_a_late_start():
    alone = auto_ets(GROWING).forecast(6)
    late = np.append([np.nan] * 3, GROWING)
    found = auto_ets([GROWING, late, GROWING * 1e200, GROWING * 1e-200, WALK[:9]]).forecast(6)
    assert_array_equal(found.mean[:2], [alone.mean] * 2)
    assert_allclose(found.upper[95][2:4] / [[1e200], [1e-200]], [alone.upper[95]] * 2, rtol=1e-6)


def test_an_automatic_power_does_not_depend_on_the_units():
    powers = auto_ets([GROWING[:-1], GROWING[:-1] * 1e200], boxcox="auto").boxcox
    assert powers[0] == powers[1] < 0.5


def test_a_season_that_was_never_observed_has_no_forecast_until_it_is():
    closed = np.where(TIME % 4 == 2, np.nan, FLEET[:2])
    fit = auto_ets(closed)
    assert_array_equal(np.isnan(fit.forecast(4).mean), [[False, False, True, False]] * 2)
    assert np.isnan(fit.simulate(4)[..., 2]).all()
    reopened = fit.update(np.array([[WALK[-1]] * 4, (220 + 2 * TIME[:4]) * (1 + PATTERN[:4])]))
    assert_allclose(reopened.forecast(4).mean[1, 2], 232 * 0.9, rtol=0.05)
    assert np.isfinite(reopened.forecast(4).std).all()


def test_an_update_keeps_the_parameters_unless_asked_or_they_no_longer_apply():
    fit = auto_ets(FLEET[:, :90], combine=2)
    kept, again = fit.update(FLEET[:, 90:]), fit.update(FLEET[:, 90:], refit=True)
    assert_array_equal(kept.params["alpha"], fit.params["alpha"])
    assert_allclose(kept.fitted[:, 90], auto_ets(FLEET[:, :90]).forecast(1).mean[:, 0])
    assert kept.nobs.tolist() == [100] * 4
    assert (again.aicc < kept.aicc).all()
    after_a_zero = fit.update(np.zeros((4, 1)))
    assert "M" not in after_a_zero.model[1] and after_a_zero.ok.all()


def test_storage_plots_and_backtests(tmp_path):
    model = partial(auto_ets, combine=2)
    fit = model(FLEET[:, :-4])
    fit.save(tmp_path / "fit")
    expected = fit.forecast(4)
    for copy in (jaxts.load(tmp_path / "fit"), pickle.loads(pickle.dumps(fit))):
        assert copy.to_frame().equals(fit.to_frame())
        assert copy.forecast(4).to_frame().equals(expected.to_frame())
    figure = fit[1].plot()
    assert [ax.get_title("left") or ax.get_title() for ax in figure.axes][1:] == [
        "level",
        "trend",
        "season",
    ]
    backtest = jaxts.cross_validate(FLEET, 4, model, n_windows=1)
    assert_allclose(backtest.to_frame()["forecast"], expected.mean.ravel())


@pytest.mark.parametrize("models", ["ANN", [], ["ANN", "X"]])
def test_a_wrong_list_of_models_is_named(models):
    with pytest.raises(ValueError, match="models="):
        auto_ets(WALK, models=models)
