from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from shops import MODEL, shops, split
from utilsforecast import losses
from utilsforecast.evaluation import evaluate

import jaxts
from jaxts import Status
from jaxts._data import as_panel
from jaxts._workflows.backtest import rounds
from jaxts._workflows.backtest.baseline import seasonal_naive

LIMITS = ["-lo-95", "-lo-80", "-hi-80", "-hi-95"]
COLUMNS = [model + end for model in ("forecast", "seasonal_naive") for end in ("", *LIMITS)]


def run(data, **options):
    return jaxts.cross_validate(data, 4, jaxts.arima, **MODEL, **options)


@pytest.fixture(scope="module")
def result():
    return run(shops(), step_size=3)


def test_layout(result):
    frame = result.to_frame()
    assert list(frame.columns) == ["unique_id", "ds", "cutoff", "y", *COLUMNS]
    assert len(frame) == 3 * 3 * 4
    cutoffs = frame["cutoff"].unique().strftime("%Y-%m").tolist()
    assert cutoffs == ["2019-02", "2019-05", "2019-08"]
    actual = frame.merge(shops(), on=["unique_id", "ds"])
    assert len(actual) == len(frame)
    assert (actual["y_x"] == actual["y_y"]).all()


@pytest.mark.parametrize("input_size", [None, 30])
def test_each_window_equals_a_fit_of_its_own(input_size):
    data = shops(price=True)
    frame = run(data, exog="price", n_windows=2, input_size=input_size).to_frame()
    for cutoff, window in frame.groupby("cutoff"):
        past = data[data["ds"] <= cutoff].groupby("unique_id").tail(input_size or 99)
        alone = jaxts.arima(past, **MODEL, exog="price").forecast(4, exog=data).to_frame()
        pd.testing.assert_frame_equal(window[alone.columns].reset_index(drop=True), alone)


def test_nothing_after_a_cutoff_reaches_its_fit():
    data = shops()
    data.loc[30, "y"] += 15
    changed = data.copy()
    later = split(data, 8)[1].index
    changed.loc[later, "y"] *= np.linspace(2, 9, len(later))
    options = {"n_windows": 2, "boxcox": "auto", "outliers": True, "errors": "ignore"}
    first, second = (run(d, **options).to_frame() for d in (data, changed))
    early = first["cutoff"] == first["cutoff"].min()
    np.testing.assert_allclose(first[early][COLUMNS], second[early][COLUMNS], rtol=1e-10)
    assert not np.allclose(first[~early]["forecast"], second[~early]["forecast"])


def test_windows_in_several_batches_give_the_same(result, monkeypatch):
    monkeypatch.setattr(rounds, "_BATCH_POINTS", 200)
    pd.testing.assert_frame_equal(run(shops(), step_size=3).to_frame(), result.to_frame())


def test_utilsforecast_reads_a_backtest_and_agrees_with_its_scores(result):
    metrics = [partial(losses.mase, seasonality=12), losses.smape, losses.mse, losses.coverage]
    table = evaluate(result.to_frame(), metrics, train_df=shops(), level=[80, 95])
    scores = result.scores().set_index(["model", "unique_id"]).sort_index()
    for model in ("forecast", "seasonal_naive"):
        theirs = table.pivot_table(model, "unique_id", "metric")
        ours = scores.loc[model]
        np.testing.assert_allclose(ours["mase"], theirs["mase"])
        np.testing.assert_allclose(ours["smape"], 200 * theirs["smape"])
        np.testing.assert_allclose(ours["rmse"], np.sqrt(theirs["mse"]))
        np.testing.assert_allclose(ours["coverage-80"], 100 * theirs["coverage_level80"])
    assert f"{scores.loc['forecast', 'mase'].mean():.4g}" in result.summary()


@pytest.mark.parametrize("library", [lambda frame: frame, pl.from_pandas])
def test_utilsforecast_reads_a_forecast(library):
    past, future = map(library, split(shops(), 4))
    frame = jaxts.arima(past, **MODEL).forecast(4).to_frame()
    join = frame.merge if isinstance(frame, pd.DataFrame) else frame.join
    joined = join(future, on=["unique_id", "ds"])
    table = evaluate(joined, [losses.mae, losses.coverage], level=[95], agg_fn="mean")
    error = np.abs(joined["y"].to_numpy() - joined["forecast"].to_numpy())
    assert len(error) == 12
    assert table["forecast"].to_numpy()[0] == pytest.approx(error.mean())


def test_short_and_empty_series_harm_no_other():
    y = shops()["y"].to_numpy()[:60]
    with pytest.warns(jaxts.FitWarning, match="Of 4 series: 1 NO_DATA.*2 TOO_SHORT"):
        mixed = run([y, y[:12], y[:2], np.full(60, np.nan)])
    assert mixed.status.tolist() == [Status.OK, Status.TOO_SHORT, Status.TOO_SHORT, Status.NO_DATA]
    frame, alone = mixed.to_frame(), run(y).to_frame()
    pd.testing.assert_frame_equal(frame[frame["unique_id"] == 0], alone)
    assert frame[frame["unique_id"] == 1]["cutoff"].unique().tolist() == [3, 7]
    assert mixed.scores()["points"].tolist() == [12, 12, 8, 8, 0, 0, 0, 0]
    assert "2 series without a score" in mixed.summary()


def test_a_missing_value_is_not_scored():
    data = shops()
    data.loc[59, "y"] = np.nan
    scores = run(data).scores()
    assert scores["points"].tolist() == [11, 11, 12, 12, 12, 12]
    assert scores.notna().all(axis=None)


def test_systems():
    data = shops()["y"].to_numpy().reshape(3, 60).T
    result = jaxts.cross_validate(data, 4, jaxts.var, lags=1, multivariate=True)
    frame = result.to_frame()
    alone = jaxts.var(data[:56], lags=1).forecast(4).mean
    np.testing.assert_allclose(frame["forecast"][-12:], alone.ravel())
    np.testing.assert_allclose(frame["seasonal_naive"][-3:], data[55])
    assert result.scores()["variable"].tolist() == ["y1", "y2", "y3"] * 2
    with pytest.raises(ValueError, match="multivariate=True"):
        jaxts.cross_validate(data.T, 4, jaxts.var, lags=1)


@given(
    st.lists(st.lists(st.none() | st.integers(-9, 9), min_size=1, max_size=15), min_size=1),
    st.integers(1, 5),
)
def test_the_baseline_equals_a_plain_loop(series, season):
    arrays = [np.array(values, float) for values in series]
    found = seasonal_naive(as_panel(arrays), season, 7)

    def changes(y, lag):
        return [c for c in y[lag:] - y[: max(len(y) - lag, 0)] if not np.isnan(c)]

    for row, y in enumerate(arrays):
        errors = changes(y, season) or changes(y, 1) or [np.nan]
        np.testing.assert_allclose(found.scale[row], np.mean(np.abs(errors)))
        seen = np.flatnonzero(~np.isnan(y))
        for step, time in enumerate(range(len(y), len(y) + 7)):
            same = [t for t in seen if (time - t) % season == 0]
            expected = y[(same or seen)[-1]] if len(seen) else np.nan
            np.testing.assert_equal(found.mean[row, step], expected)
            if same and changes(y, season):
                variance = np.mean(np.square(errors)) * (time - same[-1]) / season
                assert found.std[row, step] ** 2 == pytest.approx(variance)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_windows": 15}, "hold out 60 points, but the longest series has 60"),
        ({"n_windows": 10**9}, "past the limit"),
        ({"step_size": 0}, "step_size=0"),
        ({"level": 0.95}, "percent"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        run(shops(), **options)


def test_an_outside_threshold_variable_is_cut_like_a_regressor():
    data = shops(["a"], price=True)
    past, future = split(data, 1)
    expected = jaxts.tar(past, threshold_variable="price").forecast(1, exog=future).mean
    for variable in ("price", data["price"].to_numpy()):
        found = jaxts.cross_validate(data, 1, jaxts.tar, threshold_variable=variable)
        assert found.to_frame()["forecast"].iloc[-1] == pytest.approx(expected.item())
    with pytest.raises(ValueError, match="tar takes none"):
        jaxts.cross_validate(data, 1, jaxts.tar, exog="price")


def test_rmsse_and_pinball_agree_with_utilsforecast(result):
    scaled = partial(losses.scaled_quantile_loss, seasonality=12)
    metrics = [partial(losses.rmsse, seasonality=12), scaled]
    table = evaluate(result.to_frame(), metrics, train_df=shops(), level=[80, 95])
    scores = result.scores().set_index(["model", "unique_id"]).sort_index()
    for model in ("forecast", "seasonal_naive"):
        theirs = table.pivot_table(model, "unique_id", "metric")
        by_quantile = theirs.drop(columns="rmsse")
        assert by_quantile.shape == (3, 4)
        np.testing.assert_allclose(scores.loc[model, "rmsse"], theirs["rmsse"])
        np.testing.assert_allclose(scores.loc[model, "pinball"], 2 * by_quantile.mean(axis=1))
    assert "pinball" not in run(shops(), level=None).scores()


def test_several_models_get_what_each_gets_alone():
    data = shops(price=True)
    both = jaxts.cross_validate(data, 4, [jaxts.arima, jaxts.theta], **MODEL, exog="price")
    alone = {"arima": run(data, exog="price"), "theta": jaxts.cross_validate(data, 4, jaxts.theta)}
    frame, scores = both.to_frame(), both.scores().set_index("model")
    assert list(scores.index[:3]) == ["arima", "theta", "seasonal_naive"]
    for name, one in alone.items():
        for end in ("", *LIMITS):
            np.testing.assert_allclose(frame[name + end], one.to_frame()["forecast" + end])
        expected = one.scores().set_index("model").loc["forecast"]
        np.testing.assert_allclose(scores.loc[name].iloc[:, 1:], expected.iloc[:, 1:])
        assert name in both.summary()


def test_named_models_have_arguments_and_regressors_of_their_own():
    data, plain = shops(price=True), partial(jaxts.arima, **MODEL)
    models = {"plain": plain, "priced": partial(plain, exog="price")}
    frame = jaxts.cross_validate(data, 4, models).to_frame()
    np.testing.assert_allclose(frame["plain"], run(data).to_frame()["forecast"])
    np.testing.assert_allclose(frame["priced"], run(data, exog="price").to_frame()["forecast"])


@pytest.mark.parametrize(
    ("models", "message"),
    [
        ([], "is empty"),
        ([jaxts.arima, partial(jaxts.arima, drift=True)], "lists arima twice"),
        ({"y": jaxts.arima}, "cannot name a column"),
        ([jaxts.arima, "theta"], "must be a function"),
        ([jaxts.theta, jaxts.auto_ets], "order= is not an argument of any"),
    ],
)
def test_wrong_lists_of_models(models, message):
    with pytest.raises((ValueError, TypeError), match=message):
        jaxts.cross_validate(shops(), 4, models, order=(0, 1, 1))
