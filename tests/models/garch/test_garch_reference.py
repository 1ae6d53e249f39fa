"""GARCH against published benchmarks, arch and statsmodels."""

import numpy as np
import pytest
from arch import arch_model
from arch.data import nasdaq, sp500, wti
from statsmodels.stats.diagnostic import het_arch

import jaxts
from jaxts import Status

NAMES = ("mean", "omega", "alpha", "beta")


def flat(params, names=NAMES):
    return np.hstack([params[name] for name in names])


def assert_digits(found, published, digits):
    """Within half a unit of the last significant digit asked for."""
    unit = 10 ** (np.floor(np.log10(np.abs(published))) - digits + 1)
    np.testing.assert_array_less(np.abs(found - published), unit / 2)


def test_fiorentini_calzolari_panattoni(reference):
    fit = jaxts.garch(reference("dem_gbp.csv")["return_pct"])
    assert fit.status == Status.OK
    assert fit.loglik == pytest.approx(-1106.607881, abs=1e-6)
    assert_digits(flat(fit.params), [-0.00619041, 0.0107613, 0.153134, 0.805974], 5)
    published = {
        "hessian": [0.00846212, 0.00285271, 0.0265228, 0.0335527],
        "opg": [0.00843359, 0.00132298, 0.0139737, 0.0165604],
        "sandwich": [0.00918935, 0.00649319, 0.0535317, 0.0724614],
    }
    for kind, errors in published.items():
        assert_digits(flat(fit.stderr(kind)), errors, 5)


def test_the_egarch_benchmark(reference):
    fit = jaxts.garch(reference("dem_gbp.csv")["return_pct"], kind="egarch")
    found = flat(fit.params, (*NAMES, "gamma"))
    np.testing.assert_allclose(found, [-0.01168, -0.12634, 0.33306, 0.91265, -0.03846], atol=1e-3)


@pytest.fixture(scope="module")
def returns():
    prices = [sp500.load()["Adj Close"], nasdaq.load()["Adj Close"], wti.load()["DCOILWTICO"]]
    return [100 * np.diff(np.log(series.dropna().to_numpy()))[-8000:] for series in prices]


@pytest.mark.parametrize("dist", ["normal", "t", "skewt"])
@pytest.mark.parametrize("kind", ["garch", "gjr", "egarch"])
def test_reaches_the_optimum_of_arch(returns, kind, dist):
    fit = jaxts.garch(returns, kind=kind, dist=dist, presample="backcast")
    assert fit.ok.all()
    for row, y in enumerate(returns):
        vol = "EGARCH" if kind == "egarch" else "GARCH"
        model = arch_model(y, vol=vol, o=int(kind != "garch"), dist=dist)
        theirs = model.fit(disp="off", tol=1e-10)
        params = fit[row].params
        ours = [
            name
            for name in ("mean", "omega", "alpha", "gamma", "beta", "nu", "skew")
            if name in params
        ]
        found = flat(params, ours)
        if kind == "egarch" and dist != "normal":
            # arch centres |z| as if it were normal, which moves omega and so the first variance.
            absolute = -2 * model.distribution.partial_moment(1, 0, found[5:])
            found[1] += found[2] * (np.sqrt(2 / np.pi) - absolute)
            assert model.fix(found).loglikelihood == pytest.approx(theirs.loglikelihood, abs=1e-3)
        else:
            assert fit.loglik[row] == pytest.approx(model.fix(found).loglikelihood, abs=1e-6)
            assert fit.loglik[row] > theirs.loglikelihood - 1e-6
        np.testing.assert_allclose(found, theirs.params, rtol=3e-3, atol=3e-4)


def test_engles_test_matches_statsmodels(returns):
    test = jaxts.arch_test([returns[0], 1e-200 * returns[1][:90]], lags=3)
    for row, y in enumerate([returns[0], returns[1][:90]]):
        statistic, pvalue = het_arch(y, nlags=3)[:2]
        assert test.statistic[row] == pytest.approx(statistic, rel=1e-9)
        assert test.pvalue[row] == pytest.approx(pvalue, rel=1e-7)
    assert test.critical_values[5][0] == pytest.approx(7.8147, abs=1e-4)


def test_engles_test_skips_gaps_and_labels_bad_series(returns):
    gappy = returns[0][:200].copy()
    gappy[100] = np.nan
    fleet = [gappy, np.ones(50), gappy[:6], np.full(9, np.nan)]
    with pytest.warns(jaxts.FitWarning):
        test = jaxts.arch_test(fleet, lags=3)
    assert list(test.status) == [Status.OK, Status.CONSTANT, Status.TOO_SHORT, Status.NO_DATA]
    assert test.nobs[0] == 200 - 3 - 4
    assert np.isfinite(test.statistic).tolist() == [True, False, False, False]
