import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import jaxts
from jaxts._data import as_panel
from jaxts._data.extend import extend

DAYS = pd.date_range("2024-01-01", periods=40)
RNG = np.random.default_rng(0)
WHOLE = pd.DataFrame(
    {"unique_id": np.repeat(["a", "b"], 40), "ds": np.tile(DAYS, 2), "x": RNG.normal(size=80)}
).assign(y=lambda rows: 3 * rows.x + RNG.normal(size=80))
LATER = WHOLE.ds > WHOLE.unique_id.map({"a": DAYS[34], "b": DAYS[31]})
PLANNED = WHOLE.assign(y=WHOLE.y.mask(LATER))
X = WHOLE.x.to_numpy().reshape(2, 40)


def test_later_rows_are_the_default_future(tmp_path):
    fit = jaxts.arima(PLANNED, order=(0, 0, 0), exog="x", end="observed")
    apart = jaxts.arima(WHOLE[~LATER], order=(0, 0, 0), exog="x")
    expected = apart.forecast(5, exog=WHOLE[LATER]).to_frame()
    fit.save(tmp_path / "fit.jaxts")
    for copy in (fit, jaxts.load(tmp_path / "fit.jaxts"), pickle.loads(pickle.dumps(fit))):
        pd.testing.assert_frame_equal(copy.forecast(5).to_frame(), expected)
        assert_array_equal(copy["b"].forecast(5).mean, expected.forecast[5:])
    assert np.ptp(fit["a"].forecast(5, exog=np.zeros(5)).mean) == 0
    with pytest.warns(jaxts.FitWarning):
        assert fit.forecast(6).ok.tolist() == [False, True]
    with pytest.raises(ValueError, match="later rows cover the next 9 steps of no series"):
        fit.forecast(9)
    with pytest.raises(ValueError, match="end='observed'"):
        apart.forecast(5)


@pytest.mark.parametrize(
    ("data", "exog"),
    [
        (PLANNED, WHOLE.drop(columns="y")),
        (PLANNED.y.to_numpy().reshape(2, 40), X[..., None]),
        (PLANNED.pivot(index="ds", columns="unique_id", values="y"), list(X)),
    ],
)
def test_every_form_can_hold_its_future(data, exog):
    panel = as_panel(data, exog=exog, end="observed")
    assert panel.lengths.tolist() == [35, 32]
    assert_array_equal(panel.future_exog(None, 3)[..., 0], [X[0, 35:38], X[1, 32:35]])


def test_an_update_uses_up_the_plan_and_revises_it():
    panel = as_panel(PLANNED, exog="x", end="observed")
    news = pd.concat(
        [WHOLE[35:37], PLANNED[38:39].assign(x=9.0), PLANNED[33:].assign(unique_id="c")[:7]]
    )
    ahead = extend(panel, news, end="observed")[0].future_exog(None, 3)[..., 0]
    assert_array_equal(ahead, [[X[0, 37], 9, X[0, 39]], X[1, 32:35], X[0, 35:38]])


def test_series_without_values_end_with_the_others():
    blank = WHOLE[:40].assign(y=np.nan)
    launches = [blank.assign(unique_id="listed"), blank[37:].assign(unique_id="coming")]
    panel = as_panel(pd.concat([PLANNED, *launches]), exog="x", end="observed")
    assert panel.lengths.tolist() == [35, 32, 35, 0]
    assert_array_equal(panel.future_exog(None, 3)[2:, :, 0], [X[0, 35:38], X[0, 37:]])


def test_absent_rows_in_the_future_are_no_zeros():
    panel = as_panel(PLANNED[:40].drop(index=[34, 37]), exog="x", end="observed", absent="zero")
    assert panel.lengths.tolist() == [35] and panel.values[-1] == 0
    assert_array_equal(panel.future_exog(None, 2).ravel(), X[0, 35:37])
