"""`Fit.update`, on ARIMA."""

import numpy as np
import pandas as pd
import pytest
from shops import MODEL, shops, split
from statsmodels.tsa.statespace.sarimax import SARIMAX

import jaxts
from jaxts import Status

PAST, NEW = split(shops(), 5)


@pytest.fixture(scope="module")
def fit():
    return jaxts.arima(PAST, **MODEL)


def assert_filters_as_statsmodels(fit, y):
    theirs = SARIMAX(y, order=(1, 1, 0), use_exact_diffuse=True).filter(
        [*fit.params["ar"], fit.params["sigma2"]]
    )
    np.testing.assert_allclose(fit.forecast(4).mean, theirs.forecast(4), rtol=1e-9)
    assert fit.loglik == pytest.approx(theirs.llf_obs[1:].sum(), abs=1e-6)


def test_parameters_stay_and_the_filter_sees_the_whole_series(fit):
    before = fit.forecast(4).mean.copy()
    updated = fit.update(NEW)
    np.testing.assert_equal(updated.params, fit.params)
    assert updated.nobs.tolist() == [59] * 3
    assert_filters_as_statsmodels(updated["NA"], shops()["y"].to_numpy()[60:120])
    assert updated.forecast(4).to_frame()["ds"][0] == pd.Timestamp("2020-01-01")
    np.testing.assert_array_equal(fit.forecast(4).mean, before)


def test_a_point_at_a_time_equals_all_at_once():
    past, new = split(shops(price=True), 7)
    new, future = split(new, 4)
    stepped = fit = jaxts.arima(past, **MODEL, drift=True, boxcox=0.5, exog="price")
    for _, rows in new.groupby("ds"):
        stepped = stepped.update(rows)
    first, second = (f.forecast(4, exog=future).to_frame() for f in (stepped, fit.update(new)))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


def test_a_refit_reaches_the_optimum_of_a_fresh_fit(fit):
    refitted, fresh = fit.update(NEW, refit=True), jaxts.arima(shops(), **MODEL)
    np.testing.assert_allclose(refitted.loglik, fresh.loglik, atol=1e-5)
    assert (refitted.loglik > fit.update(NEW).loglik).all()


def test_new_absent_skipped_and_revised(fit):
    revision = PAST.iloc[[54]].assign(y=90.0)
    after_a_gap = NEW.iloc[1:5]
    newcomer = shops(["new"], seed=1)
    updated = fit.update(pd.concat([newcomer, after_a_gap, revision]))
    assert updated.ids.tolist() == ["007", "NA", "=1+1", "new"]
    y = shops()["y"].to_numpy()[:60].copy()
    y[54:56] = 90, np.nan
    assert_filters_as_statsmodels(updated["007"], y)
    np.testing.assert_allclose(updated["NA"].forecast(4).mean, fit["NA"].forecast(4).mean)
    assert updated["new"].loglik == pytest.approx(jaxts.arima(newcomer, **MODEL).loglik[0])


def test_a_series_that_had_no_fit_gets_one_and_bad_news_harms_no_other(fit):
    young = pd.concat([PAST, shops(["young"]).head(1)])
    first = jaxts.arima(young, **MODEL, errors="ignore")
    assert first.status[-1] == Status.TOO_SHORT
    news = pd.concat([NEW, shops(["young"]).tail(59)], ignore_index=True)
    news.loc[0, "y"] = np.inf
    with pytest.warns(jaxts.FitWarning, match="1 NON_FINITE"):
        updated = first.update(news)
    assert updated.status.tolist() == [Status.NON_FINITE, Status.OK, Status.OK, Status.OK]
    np.testing.assert_allclose(updated.forecast(4).mean[1:3], fit.update(NEW).forecast(4).mean[1:])


MONTHS = pd.date_range("2010", periods=120, freq="MS")
NOISE = pd.Series(np.random.default_rng(0).normal(size=120), MONTHS)
TIME = np.arange(120)


@pytest.mark.parametrize(
    ("model", "data", "arguments"),
    [
        (jaxts.arima, NOISE + TIME, {"order": (1, 0, 0), "drift": True}),
        (jaxts.arima, NOISE + 9 * (TIME == 40), {"order": (1, 0, 0), "outliers": True}),
        (jaxts.tar, NOISE + 5 * (TIME > 70), {"threshold_variable": "time"}),
        (
            jaxts.var,
            pd.DataFrame({"a": NOISE + TIME % 12, "b": NOISE.to_numpy()[::-1]}),
            {"lags": 1, "season_length": 12},
        ),
    ],
)
def test_earlier_points_shift_nothing(model, data, arguments):
    updated, whole = model(data[5:], **arguments).update(data[:5]), model(data, **arguments)
    assert updated.loglik == pytest.approx(whole.loglik, abs=1e-5)
    np.testing.assert_allclose(updated.forecast(1).mean, whole.forecast(1).mean, atol=1e-3)
    assert updated.stamps.equals(MONTHS)


def test_a_corrected_outlier_is_not_subtracted_twice():
    clean = pd.DataFrame({"a": NOISE, "b": NOISE})
    spiked = jaxts.arima(clean.add(20 * (TIME == 118), axis=0), (1, 0, 0), outliers=True)
    updated = spiked.update(clean[["a"]][118:119])
    assert updated.outliers["unique_id"].tolist() == ["b"]
    assert updated["a"].loglik == pytest.approx(jaxts.arima(NOISE, (1, 0, 0)).loglik)
    np.testing.assert_equal(updated["b"].params, spiked["b"].params)


@pytest.mark.parametrize("refit", [False, True])
def test_a_constant_or_young_series_gets_a_model_once_it_has_one(refit):
    y = NOISE.to_numpy()
    first = jaxts.auto_arima({"idle": np.zeros(9), "young": y[:2]}, errors="ignore")
    assert first.status.tolist() == [Status.EXACT, Status.FALLBACK]
    updated = first.update({"idle": y, "young": y[2:]}, refit=refit)
    whole = jaxts.auto_arima([np.append(np.zeros(9), y), y])
    assert updated.status.tolist() == whole.status.tolist()
    np.testing.assert_allclose(updated.forecast(2).std, whole.forecast(2).std)


def test_a_duplicate_row_loses_no_history(fit, tmp_path):
    with pytest.warns(jaxts.FitWarning, match="1 BAD_TIME"):
        fit.update(pd.concat([NEW, NEW[:1]])).save(tmp_path / "fit")
    hurt = jaxts.load(tmp_path / "fit")
    assert np.isnan(hurt.forecast(1).mean[0]).all()
    assert "duplicate" in hurt.update(NEW[-1:], errors="ignore").reason[0]
    revived, whole = hurt.update(NEW[:5]), jaxts.arima(shops(), **MODEL)
    assert revived.ok.all() and revived.loglik[0] == pytest.approx(whole.loglik[0])
    assert all(stamps.equals(pd.Index(shops()["ds"][:60])) for stamps in revived.stamps)


def test_a_series_with_bad_stamps_from_the_start_can_be_sent_again():
    stray = shops()[59:60].assign(ds=lambda rows: rows["ds"] + pd.Timedelta(days=9))
    first = jaxts.arima(pd.concat([shops(), stray]), **MODEL, errors="ignore")
    assert first.status[0] == Status.BAD_TIME
    frames = (
        f.forecast(2).to_frame()
        for f in (first.update(shops()[:60]), jaxts.arima(shops(), **MODEL))
    )
    pd.testing.assert_frame_equal(*frames, rtol=1e-6)


def test_a_corrected_regressor_takes_its_false_outlier_away():
    right = pd.DataFrame({"y": NOISE + 10 * np.sin(TIME), "x": np.sin(TIME)})
    right = right.rename_axis("ds").reset_index()
    wrong = right.assign(x=right["x"] + 5 * (TIME == 118))
    model = {"order": (1, 0, 0), "exog": "x", "outliers": True}
    updated = jaxts.arima(wrong, **model).update(right[118:])
    assert updated.loglik == pytest.approx(jaxts.arima(right, **model).loglik)


def test_what_may_be_the_past_or_what_follows_is_refused():
    y = NOISE.reset_index(drop=True).rename("north")
    fit = jaxts.arima(y[:100], **MODEL)
    assert fit.update(y[1:]).nobs == fit.update(y[100:].reset_index(drop=True)).nobs == 119
    assert fit.update((y[1:11] + 1).rename_axis("ds")).nobs == 99
    for new, message in [
        (y, "whole past"),
        (y.to_numpy(), "whole past"),
        (y[1:11] + 1, "name it 'ds'"),
        (y[100:].rename("south"), "'south', but the model is of 'north'"),
    ]:
        with pytest.raises(ValueError, match=message):
            fit.update(new)


def test_a_series_without_variance_is_fitted_again_only_on_news(monkeypatch):
    y, model = NOISE.to_numpy(), {"order": (1, 0, 0), "outliers": True, "errors": "ignore"}
    first = jaxts.arima({"idle": 0 * y, "rare": 1 + 9.0 * (TIME == 30), "busy": y}, **model)
    assert first.status.tolist() == [Status.EXACT, Status.DEGENERATE, Status.OK]
    whole = jaxts.arima(np.append(1 + 9.0 * (TIME == 30), y), **model)
    assert first.update({"rare": y}, errors="ignore").loglik[1] == pytest.approx(whole.loglik)
    monkeypatch.setattr(type(first), "_estimate", None)
    assert first.update({"busy": 1.0}).status.tolist() == first.status.tolist()


def test_an_update_may_end_a_series_before_the_end_that_it_had():
    y = NOISE.where(TIME < 115)
    updated = jaxts.arima(y, **MODEL).update(y[115:116].fillna(1.0), end="observed")
    assert updated.stamps.equals(MONTHS[:116]) and updated.ok
