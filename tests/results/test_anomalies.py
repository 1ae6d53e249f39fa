"""`Fit.anomalies`."""

import numpy as np
import pandas as pd
import pytest
from exporting import assert_lowers_to_cuda

import jaxts

PAST, LENGTH, AT = 400, 510, 440
TIME = np.arange(LENGTH)
DAYS = pd.date_range("2023-01-02", periods=LENGTH, name="ds")
RNG = np.random.default_rng(1)
NOISE, LATER = RNG.normal(size=LENGTH), TIME >= AT
WEEK = 100 + np.where(TIME % 7 < 5, 10.0, -25.0)
CALM = WEEK + NOISE
FLEET = pd.DataFrame(
    {
        "calm": CALM,
        "gaps": np.where(TIME % 11 == 3, np.nan, CALM),
        "spike": CALM + 60 * (TIME == AT),
        "two spikes": CALM + 60 * (TIME == AT) + 10 * (TIME == AT + 9),
        "shift": CALM + 30 * LATER,
        "worse": CALM + 10 * LATER + 200 * (TIME >= AT + 4),
        "shift and spike": CALM + 30 * LATER + 15 * (TIME == AT + 60),
        "small shift": CALM + 2.5 * LATER,
        "spread": WEEK + NOISE * (1 + 3 * LATER),
        "stuck": 100 + np.where(LATER, NOISE[AT - 1], NOISE),
        "halt": np.where(LATER, 0, CALM),
    },
    DAYS,
)
MODELS = {
    "ets": lambda data: jaxts.ets(data, "ANA"),
    "arima": lambda data: jaxts.arima(data, (0, 1, 1), (0, 1, 1), boxcox=0, errors="ignore"),
    "theta": jaxts.theta,
    "intermittent": jaxts.intermittent,
    "auto": jaxts.auto_fit,
}


@pytest.fixture(scope="module")
def fit():
    return MODELS["ets"](FLEET[:PAST])


@pytest.fixture(scope="module")
def found(fit):
    return fit.anomalies(FLEET[PAST:])


def alerts(found, id):
    """In steps since the incident began."""
    return (
        DAYS.get_indexer(found["ds"][found["alert"] & (found["unique_id"] == id)]) - AT
    ).tolist()


def test_every_new_point_has_a_row(fit, found):
    names = ["unique_id", "ds", "y", "expected", "lo", "hi", "pvalue", "score", "alert"]
    assert list(found) == names
    np.testing.assert_array_equal(found["y"], FLEET[PAST:].T.to_numpy().ravel())
    assert found["pvalue"].isna().equals(found["y"].isna())
    assert found["alert"].equals(found["score"] >= 3)
    outside = (found["y"] < found["lo"]) | (found["y"] > found["hi"])
    assert outside.equals(found["pvalue"] < 0.001)
    calm = fit.update(FLEET[PAST:]).fitted[0, PAST:]
    np.testing.assert_allclose(found["expected"][: len(calm)], calm)


@pytest.mark.parametrize(
    ("id", "expected"),
    [
        *[("calm", []), ("gaps", []), ("spike", [0]), ("two spikes", [0, 9]), ("shift", [0])],
        *[("worse", [0, 4]), ("shift and spike", [0, 60]), ("halt", [0])],
    ],
)
def test_an_incident_gives_one_alert(found, id, expected):
    assert alerts(found, id) == expected


@pytest.mark.parametrize("id", ["small shift", "spread", "stuck"])
def test_what_no_single_point_shows(found, id):
    (delay,) = alerts(found, id)
    assert 0 <= delay < 20


def test_a_slow_climb_to_a_new_level():
    y = 100 + NOISE + 0.1 * np.maximum(TIME - PAST, 0)
    found = jaxts.arima(y[:PAST], (0, 1, 0)).anomalies(y[PAST:])
    assert found["pvalue"].min() > 0.001 and 1 <= found["alert"].sum() <= 2


@pytest.mark.parametrize("name", MODELS)
def test_no_later_point_changes_an_earlier_row(name):
    fleet = FLEET[["gaps", "two spikes", "halt"]]
    fit = MODELS[name](fleet[:PAST])
    whole = fit.anomalies(fleet[PAST:])
    assert alerts(whole, "two spikes")[0] == alerts(whole, "halt")[0] == 0
    for stop in (AT, AT + 8):
        shorter = whole[whole["ds"] < DAYS[stop]].reset_index(drop=True)
        pd.testing.assert_frame_equal(fit.anomalies(fleet[PAST:stop]), shorter, rtol=1e-7)


def test_updates_between_calls_change_nothing(fit, found):
    later = fit.update(FLEET[PAST : AT + 2]).anomalies(FLEET[AT + 2 :])
    pd.testing.assert_frame_equal(later, found[found["ds"] >= DAYS[AT + 2]].reset_index(drop=True))
    past = fit.update(FLEET[PAST:]).anomalies()
    pd.testing.assert_frame_equal(past[past["ds"] >= DAYS[PAST]].reset_index(drop=True), found)


@pytest.mark.parametrize(
    ("draw", "least"),
    [
        (lambda shape: RNG.normal(size=shape), 0.5),
        (lambda shape: RNG.standard_t(3, shape), 0.5),
        (lambda shape: RNG.negative_binomial(5, 0.2, shape), 0.3),
        (lambda shape: RNG.poisson(0.2, shape), 0),
    ],
)
def test_clean_series_keep_to_the_rate(draw, least):
    y = draw((32, 1000))
    fit = jaxts.ets(y[:, :PAST], "ANN")
    for rate in (0.001, 0.02):
        found = fit.anomalies(y[:, PAST:], rate)
        assert found["alert"].mean() < 2 * rate
    assert least * rate <= (found["pvalue"] < rate).mean() < 1.25 * rate


def test_far_points_are_still_ranked(fit):
    same = {id: [value] for id, value in zip(FLEET, 10.0 ** np.arange(3, 14), strict=True)}
    del same["gaps"], same["stuck"]  # whose pasts differ
    found = fit.anomalies(same)
    assert (np.diff(found["score"][:4]) > 0).all() and (np.diff(found["pvalue"][:4]) < 0).all()


def test_a_regressor_explains_what_would_be_an_anomaly():
    promo = ((TIME % 40 == 0) * (1 + 2 * LATER)).astype(float)
    y = 100 + NOISE + 20 * promo
    fit = jaxts.arima(y[:PAST], (0, 0, 0), exog=promo[:PAST])
    assert not fit.anomalies(y[PAST:], exog=promo[PAST:])["alert"].any()
    assert fit.anomalies(y[PAST:], exog=0 * promo[PAST:])["alert"].sum() == 3


def test_series_without_a_model_and_awkward_values():
    fleet = {"idle": np.zeros(PAST), "empty": [np.nan], "huge": 1e200 * (9 + NOISE[:PAST])}
    fit = jaxts.ets(fleet, "ANN", errors="ignore")
    newcomer = np.append(NOISE[:100], 50)
    found = fit.anomalies({"idle": [0, 70], "huge": [9e200, np.inf, 9e202], "new": newcomer})
    assert found["y"][found["alert"]].tolist() == [70, np.inf, 9e202, 50]
    assert fit.anomalies({"empty": [1.0]})["score"].isna().all()


def test_the_plot_marks_the_alerts(fit):
    (ax,) = fit.update(FLEET[PAST:]).plot("anomalies", "two spikes").axes
    assert len(ax.lines[-1].get_xdata()) == 2


def test_mistakes_are_named(fit):
    with pytest.raises(ValueError, match="rate=5 must be a number strictly between 0 and 1"):
        fit.anomalies(rate=5)
    with pytest.raises(ValueError, match="exog holds the regressors of new_data"):
        fit.anomalies(exog=[1])
    with pytest.raises(ValueError, match="systems of variables"):
        jaxts.var(RNG.normal(size=(120, 2)), lags=1).anomalies()


def test_the_kernels_suit_a_gpu(fit):
    assert {"start", "watch"} <= assert_lowers_to_cuda(lambda: fit.anomalies(FLEET[PAST:AT]))
