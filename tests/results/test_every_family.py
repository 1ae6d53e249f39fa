"""What a family gets without code of its own: storage, plots and backtests."""

from functools import partial

import numpy as np
import pytest

import jaxts

RETURNS = np.random.default_rng(0).standard_t(6, (2, 120))
SYSTEMS = np.random.default_rng(0).standard_t(6, (2, 120, 2))
FAMILIES = {
    "garch": ({}, RETURNS),
    "markov_switching": ({}, RETURNS),
    "tar": ({}, RETURNS),
    "theta": ({"season_length": 4}, RETURNS.cumsum(1)),
    "intermittent": ({"season_length": 4}, RETURNS.round().clip(0)),
    "var": ({"lags": 1}, SYSTEMS),
    "vecm": ({"lags": 2, "rank": 1}, SYSTEMS.cumsum(1)),
    "mgarch": ({"kind": "ccc"}, SYSTEMS),
}


@pytest.mark.parametrize("name", FAMILIES)
def test_saving_plotting_and_backtesting(name, tmp_path):
    arguments, data = FAMILIES[name]
    model = partial(getattr(jaxts, name), **arguments, errors="ignore")
    fit = model(data[:, :-4])
    fit.save(tmp_path / "fit")
    loaded, expected = jaxts.load(tmp_path / "fit"), fit.forecast(4)
    assert loaded.to_frame().equals(fit.to_frame())
    assert loaded.forecast(4).to_frame().equals(expected.to_frame())

    for figure in (loaded.plot(), loaded[1].plot(), loaded.plot("residuals"), expected.plot(1)):
        assert all(ax.has_data() for ax in figure.axes)

    backtest = jaxts.cross_validate(
        data, 4, model, n_windows=1, multivariate=data.ndim == 3, errors="ignore"
    )
    np.testing.assert_allclose(backtest.to_frame()["forecast"], expected.mean.ravel())


@pytest.mark.parametrize("name", FAMILIES)
def test_only_a_series_that_changed_is_fitted_again(name):
    arguments, data = FAMILIES[name]
    model, data = partial(getattr(jaxts, name), **arguments, errors="ignore"), data.copy()
    data[1, -12:] = 10 * np.abs(data[1, -12:]) + 5 * np.arange(12).reshape(
        12, *[1] * (data.ndim - 2)
    )
    fit = model(data[:, :-12])
    updated = fit.update(data[:, -12:], refit="auto", errors="ignore")
    np.testing.assert_equal(updated[0].params, fit[0].params)
    np.testing.assert_equal(updated[1].params, model(data)[1].params)
