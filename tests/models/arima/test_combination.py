"""`auto_arima(combine=)` against the same candidates fitted one by one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import jaxts

RNG = np.random.default_rng(3)
SHOCKS = RNG.normal(size=(2, 121))
FLEET = 100 + (0.1 + SHOCKS[:, 1:] + 0.5 * SHOCKS[:, :-1]).cumsum(1)
SMALL = {"max_p": 1, "max_q": 1, "d": 1}


def one_by_one(fit, y, count, **options):
    tried = fit.candidates
    best = tried[tried["accepted"]].sort_values("aicc")[:count]
    return [
        jaxts.arima(y, (row.p, row.d, row.q), drift=row.constant, **options)
        for row in best.itertuples()
    ]


def test_the_forecast_is_the_mixture_of_the_best_candidates():
    fit = jaxts.auto_arima(FLEET, combine=3, **SMALL)
    forecast = fit.forecast(5)
    for row, y in enumerate(FLEET):
        members = one_by_one(fit[row], y, 3)
        weights = np.exp([-member.aicc / 2 for member in members])
        means, stds = np.array(
            [(f.mean, f.std) for f in (m.forecast(5) for m in members)]
        ).T.swapaxes(0, 1)
        mean = np.average(means, 1, weights)
        assert abs(mean[-1] - means[-1, 0]) > 0.01
        assert_allclose(forecast.mean[row], mean, atol=1e-3)
        variance = np.average(stds**2 + (means - mean[:, None]) ** 2, 1, weights)
        assert_allclose(forecast.std[row] ** 2, variance, rtol=1e-3)


def test_the_rest_of_the_fit_describes_the_winner():
    combined, plain = (jaxts.auto_arima(FLEET, combine=count, **SMALL) for count in (4, 1))
    assert combined.to_frame().equals(plain.to_frame())
    np.testing.assert_array_equal(combined.residuals, plain.residuals)


def test_simulated_paths_follow_the_mixture():
    fit = jaxts.auto_arima(FLEET[0, :30], combine=8, **SMALL)
    forecast, paths = fit.forecast(20), fit.simulate(20, 40_000)
    alone = jaxts.auto_arima(FLEET[0, :30], **SMALL).forecast(20)
    assert abs(forecast.mean[-1] - alone.mean[-1]) > 0.06 * forecast.std[-1]
    assert_allclose((paths.mean(0) - forecast.mean) / forecast.std, 0, atol=0.02)
    assert_allclose(paths.std(0), forecast.std, rtol=0.02)


def test_runners_up_share_regressors_outliers_and_the_transform():
    x = RNG.normal(size=(125, 1))
    y = FLEET[0] * np.exp(0.05 * x[:120, 0] + 0.3 * (np.arange(120) >= 110))
    y[40] = np.nan
    options = {"exog": x[:120], "boxcox": 0, "outliers": True, **SMALL}
    combined, plain = (jaxts.auto_arima(y, combine=count, **options) for count in (3, 1))
    assert 110 in combined.outliers["position"].tolist()
    forecasts = [fit.forecast(5, exog=x[120:]) for fit in (combined, plain)]
    gap = np.abs(forecasts[0].mean - forecasts[1].mean) / forecasts[1].std
    assert 1e-4 < gap.max() < 0.3


def test_series_with_few_candidates_or_none_harm_no_other():
    fleet = [FLEET[0], np.full(30, 7.0), np.full(30, np.nan), FLEET[1, :2], FLEET[1, :7]]
    fit = jaxts.auto_arima(fleet, combine=20, errors="ignore", max_p=1, max_q=1)
    forecast, alone = fit.forecast(3), jaxts.auto_arima(FLEET[0], combine=20, max_p=1, max_q=1)
    assert_allclose(forecast.mean[0], alone.forecast(3).mean)
    assert_allclose(forecast.mean[1:4], np.tile([[7], [np.nan], [FLEET[1, 1]]], 3))
    assert np.isfinite(forecast.std[4]).all()
    assert_allclose(fit.simulate(3, 5)[0], fit[0].simulate(3, 5))


def test_storage_and_updates_keep_the_runners_up(tmp_path):
    fit = jaxts.auto_arima({"a": FLEET[0, :-1]}, combine=3, **SMALL)
    fit.save(tmp_path / "fit")
    loaded = jaxts.load(tmp_path / "fit")
    np.testing.assert_array_equal(loaded.forecast(4).mean, fit.forecast(4).mean)
    whole = jaxts.auto_arima(FLEET, combine=3, **SMALL).forecast(4).mean
    later = {"a": FLEET[0, -1:], "b": FLEET[1]}
    assert_allclose(loaded.update(later, refit=True).forecast(4).mean, whole, atol=1e-3)
    assert_allclose(loaded.update(later).forecast(4).mean, whole, atol=0.1)


@pytest.mark.parametrize("count", [0, 21, 2.5, True])
def test_wrong_counts(count):
    with pytest.raises(ValueError, match="combine"):
        jaxts.auto_arima(FLEET, combine=count)
