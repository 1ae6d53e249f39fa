from functools import partial

import numpy as np
import pytest
from exporting import assert_lowers_to_cuda
from scipy import stats

import jaxts
from jaxts import Status
from jaxts._models.intermittent.distribution import Demand
from jaxts._models.intermittent.state import KINDS

RNG = np.random.default_rng(0)
SALES = RNG.negative_binomial(0.5, 0.5, (24, 126)).astype(float)
WEEK = np.array([0.4, 0.4, 0.6, 0.6, 1, 1.8, 2.2])
WEEKLY = RNG.poisson(3 * np.tile(WEEK, 18), (24, 126)).astype(float)
intermittent = partial(jaxts.intermittent, errors="ignore")


@pytest.mark.parametrize(
    ("peer", "arguments", "tolerance"),
    [
        (lambda models: models.CrostonClassic(), {"kind": "croston"}, 1e-10),
        (lambda models: models.CrostonSBA(), {"kind": "sba"}, 1e-10),
        (lambda models: models.TSB(0.2, 0.3), {"kind": "tsb", "alpha": 0.2, "beta": 0.3}, 1e-10),
        (lambda models: models.ADIDA(), {"kind": "adida", "from_first_sale": False}, 1e-3),
        (lambda models: models.IMAPA(), {"kind": "imapa", "from_first_sale": False}, 1e-3),
    ],
)
def test_the_classical_methods_give_statsforecasts_means(peer, arguments, tolerance):
    model = peer(pytest.importorskip("statsforecast.models"))
    expected = [model.forecast(y, 2)["mean"] for y in SALES]
    found = intermittent(SALES, **arguments).forecast(2).mean
    np.testing.assert_allclose(found, expected, rtol=tolerance)


@pytest.mark.parametrize("kind", KINDS)
def test_counts_have_whole_quantiles_and_paths_from_one_distribution(kind):
    fit = intermittent([SALES[0], np.append(WEEKLY[0], [np.nan] * 9)], kind, 7)
    forecast, paths = fit.forecast(9), fit.simulate(9, 8000)
    upper = forecast.quantile(0.9)
    for values in (upper, forecast.lower[95], paths):
        assert (values >= 0).all() and (values == values.round()).all()
    assert ((paths <= upper[:, None]).mean(1) > 0.885).all()
    assert ((paths < upper[:, None]).mean(1) < 0.915).all()
    assert (np.abs(paths.mean(1) - forecast.mean) < 0.045 * forecast.std).all()
    np.testing.assert_allclose(paths.std(1), forecast.std, rtol=0.08)
    np.testing.assert_array_equal(fit[1].simulate(9, 8000), paths[1])


def test_quantiles_are_scipys_at_every_size():
    mean, dispersion = np.meshgrid([1e-9, 0.3, 4, 60, 99, 150, 3e4], [1e-3, 0.5, 8, 300])
    q = np.array([1e-4, 0.1, 0.5, 0.975, 0.99999])[:, None, None]
    yes, size = np.ones((4, 1), bool), 1 / dispersion
    found = partial(Demand.quantiles, probabilities=q.ravel())
    expected = stats.nbinom.ppf(q, size, size / (size + mean))
    np.testing.assert_array_equal(found(Demand(mean, dispersion, yes)), expected)
    np.testing.assert_array_equal(found(Demand(mean, 0 * mean, yes)), stats.poisson.ppf(q, mean))
    expected = stats.gamma.ppf(q, size, scale=mean / size)
    np.testing.assert_allclose(found(Demand(mean, dispersion, ~yes)), expected, atol=1e-300)


def test_the_mean_the_dispersion_and_the_tail_of_steady_demand_are_recovered():
    y = np.random.default_rng(1).negative_binomial(2, 0.5, (200, 128))
    fit = intermittent(y[:, :-2])
    forecast = fit.forecast(2)
    assert forecast.mean.mean() == pytest.approx(2, abs=0.08)
    assert np.median(fit.params["dispersion"]) == pytest.approx(0.5, abs=0.15)
    assert 0.88 < np.mean(y[:, -2:] <= forecast.quantile(0.9)) < 0.97


def test_the_likelihood_is_that_of_the_one_step_predictions():
    fit = intermittent(SALES[0])
    scored, size = np.isfinite(fit.fitted), 1 / fit.params["dispersion"]
    terms = stats.nbinom.logpmf(SALES[0][scored], size, size / (size + fit.fitted[scored]))
    assert (fit.loglik, fit.nobs) == (pytest.approx(terms.sum()), scored.sum())


@pytest.mark.parametrize("kind", KINDS)
def test_zeros_before_the_first_sale_are_no_demand(kind):
    y = WEEKLY[0, :70]
    asked = True if kind in ("croston", "sba", "tsb") else None
    fit = intermittent([y, np.append(np.zeros(45), y)], kind, 7, from_first_sale=asked)
    forecast = fit.forecast(7)
    np.testing.assert_allclose(forecast.mean[1], forecast.mean[0], rtol=1e-9)


@pytest.mark.parametrize("kind", ["negbin", "tsb", "adida", "imapa"])
def test_an_item_that_has_stopped_selling_decays_to_zero(kind):
    forecast = intermittent(np.where(np.arange(126) < 50, WEEKLY, 0), kind).forecast(3)
    assert forecast.mean.max() < 0.02 and not forecast.upper[95].any()


def test_a_profile_is_found_where_there_is_one_and_rarely_elsewhere():
    np.testing.assert_allclose(
        intermittent(WEEKLY, season_length=7).params["season"].mean(0), WEEK, atol=0.07
    )
    assert (intermittent(SALES, season_length=7).params["season"] == 1).all(1).mean() > 0.9
    saturdays = intermittent(np.tile([0, 0, 0, 0, 0, 4, 0], 10), season_length=7)
    np.testing.assert_allclose(saturdays.forecast(7).mean, [0, 0, 0, 0, 0, 4, 0], atol=0.1)


def test_a_season_never_observed_has_no_forecast_until_it_is():
    y = np.where(np.arange(126) % 7 == 2, np.nan, [WEEKLY[0], SALES[0]])
    fit = intermittent(y, season_length=7)
    forecast = fit.forecast(7)
    for values in (forecast.mean, forecast.std, forecast.upper[95], fit.simulate(7)[:, 0]):
        assert (np.isnan(values) == (np.arange(7) == 2)).all()
    assert np.isfinite(fit.update(np.ones((2, 3))).forecast(7).mean).all()


@pytest.mark.parametrize("kind", KINDS)
def test_awkward_series(kind):
    fitted = Status.BOUNDARY if kind in ("adida", "imapa") else Status.OK
    cases = {
        "constant": (np.full(40, 3), fitted, 3),
        "constant fraction": (np.full(40, 0.3), Status.OK if kind == "sba" else Status.EXACT, 0.3),
        "huge": (np.full(40, 1e200), fitted, 1e200),
        "zeros": (np.zeros(40), Status.EXACT, 0),
        "one": ([4], fitted, 4),
        "gaps": ([np.nan, 4, np.nan, 4, np.nan], fitted, 4),
        "no demand": ([-1, 2, -3, -1, 1], Status.NEGATIVE, np.nan),
        "empty": ([np.nan] * 3, Status.NO_DATA, np.nan),
        "infinite": ([1, np.inf, 2], Status.NON_FINITE, np.nan),
    }
    fit = intermittent({name: np.array(case[0], float) for name, case in cases.items()}, kind, 7)
    assert fit.status.tolist() == [case[1] for case in cases.values()]
    expected = np.array([case[2] for case in cases.values()]) * (0.95 if kind == "sba" else 1)
    forecast = fit.forecast(1)
    np.testing.assert_allclose(forecast.mean[:, 0], expected)
    for values in (forecast.std, forecast.upper[95], fit.simulate(1)[:, 0]):
        assert (values[:6] >= 0).all() and np.isfinite(values[:6]).all()
        assert np.isnan(values[6:]).all()
    assert len(fit.to_frame()) == len(cases) and "alpha" in fit["one"].summary()


def test_a_return_counts_as_no_demand():
    y = SALES[0].copy()
    y[np.flatnonzero(y == 0)[[20, -1]]] = -2
    mean = intermittent([SALES[0], y]).forecast(1).mean
    assert mean[0] == mean[1]


def test_amounts_are_gamma_in_any_unit_and_a_first_fraction_ends_the_counts():
    units = np.array([0.37, 0.37e-100, 3.7])[:, None]
    fit = intermittent(units * SALES[0] ** 1.1)
    assert (fit.pack == 1).all()
    assert not fit.counts.any() and np.isnan(fit.loglik).all()
    found = fit.forecast(3).quantile(0.9) / units
    np.testing.assert_allclose(found, found[[0, 0, 0]], rtol=1e-7)
    assert intermittent(SALES[:2]).update(np.array([[1], [0.5]])).counts.tolist() == [True, False]


@pytest.mark.parametrize("kind", ["negbin", "tsb"])
def test_demand_in_packs_is_that_of_single_units_times_the_pack(kind):
    packs = np.array([1, 6, 1000, 0.25, 0.1])
    fit = intermittent(packs[:, None] * SALES[0], kind)
    ahead = fit.forecast(3)
    np.testing.assert_allclose(fit.pack, packs)
    assert not ahead.quantile(0.5).any()
    for found in (ahead.mean, ahead.std, ahead.upper[95], fit.fitted, fit.states["level"]):
        np.testing.assert_allclose(found / packs[:, None], found[[0] * 5], rtol=1e-9)
    assert set(np.unique(fit.simulate(3, 50)[2] % 1000)) == {0}
    np.testing.assert_allclose(fit.update(np.full((5, 1), 2.0)).pack, [1, 2, 2, 0.25, 0.1])


def test_a_few_even_sales_or_a_constant_show_no_pack():
    assert intermittent([[0, 2, 0, 0, 4, 0], [0, 0, 9, 0, 0, 0], [5] * 9]).pack.tolist() == [1] * 3


@pytest.mark.parametrize("kind", KINDS)
def test_an_update_keeps_the_parameters_and_results_do_not_depend_on_the_batch(kind):
    fit = intermittent(SALES[:, :-6], kind)
    updated = fit.update(SALES[:, -6:])
    np.testing.assert_equal(updated.params, fit.params)
    np.testing.assert_allclose(updated.states["level"][:, -1], updated.forecast(1).mean[:, 0])
    refitted = fit.update(SALES[:, -6:], refit=True).forecast(2)
    alone = intermittent(SALES[5], kind).forecast(2)
    np.testing.assert_allclose([refitted.mean[5], refitted.std[5]], [alone.mean, alone.std], 1e-9)


@pytest.mark.parametrize(
    "wrong", [{"kind": "x"}, {"alpha": 0}, {"beta": 0.1}, {"from_first_sale": "no"}]
)
def test_wrong_arguments_are_named(wrong):
    with pytest.raises(ValueError, match=f"{next(iter(wrong))}="):
        intermittent(SALES, **wrong)


def test_kernels_lower_to_cuda():
    def work():
        return intermittent(SALES), intermittent(SALES, "adida"), intermittent(SALES, "sba").states

    assert assert_lowers_to_cuda(work) == {"best_alpha", "levels", "course"}


def test_a_sale_after_years_without_any_has_a_likelihood_in_float32():
    y = np.concatenate([[3.0, 4, 2], np.zeros(1200), [1]])
    single, double = (jaxts.intermittent(y, alpha=0.2, dtype=t) for t in ("float32", "float64"))
    assert np.isfinite(single.loglik)
    assert single.loglik == pytest.approx(double.loglik)
