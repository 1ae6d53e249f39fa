"""Which data reach which fit: own regressors, rare refits, and pooling."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shops import MODEL, shops

import jaxts
from jaxts._jobs.options import open_job
from jaxts._workflows.backtest import rounds

ARIMA = partial(jaxts.arima, **MODEL)


def test_models_with_different_regressors_get_what_each_gets_alone():
    data = shops(price=True).assign(promo=np.resize(["a", "b", "b", "a", "b", None, "a"], 180))
    data = data.assign(promo=data.promo.mask(data.ds > "2018-06", data.promo.fillna("a")))
    models = {name: partial(ARIMA, exog=name) for name in ("price", "promo")} | {"none": ARIMA}
    frame = jaxts.cross_validate(data, 4, models, n_windows=1).to_frame()
    past = data[data.ds <= frame.cutoff[0]]
    for name, model in models.items():
        alone = model(past).forecast(4, exog=None if name == "none" else data)
        assert_allclose(frame[name], alone.mean.ravel())


@pytest.mark.parametrize(("refit", "fitted_at"), [(False, [0] * 5), (3, [0, 0, 0, 3, 3])])
@pytest.mark.parametrize("batch", [200, 2**23])
def test_between_refits_a_fit_is_updated(refit, fitted_at, batch, monkeypatch):
    monkeypatch.setattr(rounds, "_BATCH_POINTS", batch)
    data = shops(price=True)
    options = {"n_windows": 5, "step_size": 2, "input_size": 40, "end": "last", "refit": refit}
    frame = jaxts.cross_validate(data, 4, ARIMA, exog="price", **options).to_frame()
    cutoffs = frame.cutoff.unique()
    for cutoff, first in zip(cutoffs, cutoffs[fitted_at], strict=True):
        fit = ARIMA(data[data.ds <= first].groupby("unique_id").tail(40), exog="price")
        expected = fit.update(data[(data.ds > first) & (data.ds <= cutoff)]).forecast(4, exog=data)
        assert_allclose(frame[frame.cutoff == cutoff]["forecast-hi-95"], expected.upper[95].ravel())


@pytest.mark.parametrize("refit", [0, 1.5, "auto"])
def test_a_wrong_refit(refit):
    with pytest.raises(ValueError, match="must be True, False or the number"):
        jaxts.cross_validate(shops(), 4, ARIMA, refit=refit)


def pooling(data, pool=False, groups=None, seen=None, **options):
    """A model in which every value of the fleet moves every forecast."""
    panel = open_job(pooling, data, options, groups=groups).panel
    seen.append(panel)
    return ARIMA(panel.with_values(panel.values + np.nanmean(panel.values)), **options)


@pytest.mark.parametrize("refit", [True, 2])
def test_under_pooling_nothing_after_a_cutoff_reaches_it_through_any_series(refit):
    data = shops().assign(dept=np.repeat(["x", "y", "x"], 60)).drop(index=range(115, 120))
    data.loc[120:, "ds"] += pd.Timedelta(days=14)  # later in each month than the others
    seen = []

    def forecasts(frame):
        model = partial(pooling, pool=True, seen=seen)
        return jaxts.cross_validate(
            frame, 4, model, n_windows=2, groups="dept", refit=refit
        ).to_frame()

    before = forecasts(data)
    assert all(panel.labels["dept"].tolist() == ["x", "y", "x"] for panel in seen)
    assert before.cutoff.nunique() == 6 and before.forecast.notna().all()
    for cutoff in before.cutoff.unique():
        after = forecasts(data.assign(y=data.y.mask(data.ds > cutoff, 2 * data.y)))
        early = before.cutoff <= cutoff
        assert_allclose(after.forecast[early], before.forecast[early], rtol=1e-10)
    teacher = forecasts(data.assign(y=data.y.mask(data.index == 60, 1e3)))
    assert (teacher.forecast != before.forecast)[:4].all()


def test_pooling_that_the_backtest_cannot_see_is_refused():
    def hidden(data, **options):
        fit = ARIMA(data, **options)
        fit._pooled = True
        return fit

    with pytest.raises(ValueError, match="Give pool=True to cross_validate"):
        jaxts.cross_validate(shops(), 4, hidden)
