import io
import sys

import numpy as np
import pandas as pd
import pytest
from shops import AWKWARD_IDS, MODEL, shops

import jaxts
from jaxts._results.plots import correlogram


@pytest.fixture(scope="module")
def fit():
    data = pd.concat([shops(AWKWARD_IDS), shops(["empty\n"]).assign(y=np.nan)])
    return jaxts.arima(data, **MODEL, errors="ignore")


def titles(figure):
    figure.savefig(io.BytesIO(), dpi=30)
    return [ax.get_title("left") for ax in figure.axes]


def test_a_fan_shows_the_data_the_forecast_and_each_interval(fit):
    forecast = fit.forecast(4)
    (ax,) = forecast.plot("NA", history=10).axes
    data, mean = ax.lines
    np.testing.assert_array_equal(data.get_ydata(), shops(AWKWARD_IDS)["y"][110:120])
    np.testing.assert_array_equal(mean.get_ydata(), forecast.mean[1])
    assert mean.get_xdata()[0] == np.datetime64("2020-01-01")
    tops = [band.get_paths()[0].vertices[:, 1].max() for band in ax.collections]
    assert tops == [forecast.upper[95][1].max(), forecast.upper[80][1].max()]


def test_outliers_are_marked():
    data = shops()
    data.loc[40, "y"] += 20
    fit = jaxts.arima(data, **MODEL, outliers=True)
    for figure in (fit.forecast(4).plot("007", history=30), fit.plot(ids="007")):
        marks = [(mark.get_text(), *mark.xy) for mark in figure.axes[0].texts]
        assert ("AO", data["ds"][40], data["y"][40]) in marks


def test_ids_are_text_and_a_failed_series_shows_its_status(fit):
    shown = titles(fit.forecast(4).plot(fit.ids))
    assert shown == [f"{id}: ARIMA(1,1,0)" for id in AWKWARD_IDS] + [r"empty\n: NO_DATA"]
    assert not [name for name in dir(fit[AWKWARD_IDS[4]].summary()) if name.startswith("_repr_")]


def test_residual_checks(fit):
    from statsmodels.tsa.stattools import acf

    figure = fit.plot("residuals", ["007", "empty\n"])
    assert titles(figure)[:3] == ["007: ARIMA(1,1,0)", "Autocorrelation", "Quantiles"]
    drawn = figure.axes[1].lines[-1].get_ydata()
    np.testing.assert_allclose(drawn, acf(fit.residuals[0][1:], nlags=24)[1:], atol=1e-12)


def test_a_fleet_gets_an_overview(fit):
    figure = fit.plot()
    assert titles(figure)[0] == "Status of 8 series"
    assert [bar.get_width() for bar in figure.axes[0].patches] == [7, 1]
    assert sum(bar.get_height() for bar in figure.axes[3].patches) == 7


def test_a_familys_own_curves():
    fit = jaxts.garch(np.random.default_rng(0).standard_t(5, 120))
    assert titles(fit.plot())[1:] == ["volatility"]
    (line,) = fit.plot("volatility").axes[0].lines
    np.testing.assert_array_equal(line.get_ydata(), np.sqrt(fit.conditional_variance))
    assert fit.plot("residuals").axes[0].get_ylabel() == "standardised residuals"


def test_a_system_has_a_plot_for_each_variable():
    wide = shops(AWKWARD_IDS[2:5]).pivot(index="ds", columns="unique_id", values="y")
    fit = jaxts.var(wide, lags=1)
    figure = fit.forecast(4).plot()
    assert [title.rsplit(": ", 1)[0] for title in titles(figure)] == wide.columns.tolist()
    np.testing.assert_array_equal(figure.axes[2].lines[1].get_ydata(), fit.forecast(4).mean[:, 2])
    assert len(fit.plot("residuals").axes) == 9


@pytest.mark.parametrize(
    "index",
    [
        pd.period_range("2020", periods=60, freq="Q"),
        pd.date_range("2024-03-30", periods=60, freq="h", tz="Europe/Paris"),
        pd.timedelta_range(0, periods=60, freq="s"),
        pd.RangeIndex(60),
    ],
)
def test_every_kind_of_time(index):
    figure = jaxts.arima(shops(["a"])["y"].set_axis(index), **MODEL).forecast(4).plot()
    assert titles(figure) == ["ARIMA(1,1,0)"]
    data, mean = figure.axes[0].lines
    assert mean.get_xdata()[0] > data.get_xdata()[-1]


def test_a_correlogram_has_a_95_percent_band():
    figure = correlogram([0.5, 0.2], [0.1, 0.2], [1, 2], "$a$")
    assert titles(figure) == ["$a$"]
    band = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
    np.testing.assert_allclose(np.unique(band), [-0.392, -0.196, 0.196, 0.392], atol=1e-4)


def test_correlograms_of_a_fleet():
    result = jaxts.acf(shops())
    figure = result.plot(["=1+1", "007"])
    assert titles(figure) == ["=1+1", "007"]
    np.testing.assert_array_equal(figure.axes[0].lines[-1].get_ydata(), result.values[2])


def test_clear_errors(fit, monkeypatch):
    with pytest.raises(ValueError, match="kind='volatility' is not known.*'residuals'"):
        fit.plot("volatility")
    with pytest.raises(KeyError, match="No series has the id 'z'"):
        fit.plot(ids="z")
    with pytest.raises(ValueError, match="from 1 to 24"):
        fit.plot(ids=["NA"] * 25)
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="'plot' extra"):
        fit.plot()
