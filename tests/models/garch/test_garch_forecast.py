import numpy as np
import pytest
import slow_garch
from arch import arch_model
from scipy.stats import norm

import jaxts

Y = 0.05 + slow_garch.simulate(1, 1500, seed=4, alpha=0.1, gamma=0.15, beta=0.78, nu=6)[0]
LONG = slow_garch.simulate(1, 5000, seed=4, alpha=0.1, gamma=0.15, beta=0.78, nu=6)[0]
LONG -= 0.15 * (LONG**2).clip(0, 9)


@pytest.mark.parametrize("kind", ["garch", "gjr"])
def test_variance_forecasts_match_arch(kind):
    fit = jaxts.garch(Y, kind=kind)
    values = np.hstack([fit.params[name] for name in ("mean", "omega", "alpha", "gamma", "beta")])
    theirs = arch_model(Y, o=int(kind == "gjr")).fix(values).forecast(horizon=20)
    forecast = fit.forecast(20, level=95)
    np.testing.assert_allclose(forecast.variance, theirs.variance.iloc[-1], rtol=1e-9)
    np.testing.assert_allclose(forecast.upper[95], norm.ppf(0.975, forecast.mean, forecast.std))
    np.testing.assert_allclose(
        forecast.value_at_risk[95], -norm.ppf(0.05, forecast.mean, forecast.std)
    )
    shortfall = forecast.std * norm.pdf(norm.ppf(0.05)) / 0.05 - forecast.mean
    np.testing.assert_allclose(forecast.expected_shortfall[95], shortfall)


@pytest.mark.parametrize("dist", ["t", "skewt"])
def test_the_first_step_has_exact_tails_and_simulation_agrees(dist):
    fit = jaxts.garch(LONG, kind="gjr", dist=dist)
    shape = fit.params["nu"], fit.params.get("skew")
    family, values = slow_garch.law(*shape)
    forecast = fit.forecast(5, level=[20, 99])
    mean, std = forecast.mean[0], forecast.std[0]
    for level, outside in ((20, 0.8), (99, 0.01)):
        low, high, risk = family.ppf(np.array([outside / 2, 1 - outside / 2, outside]), values)
        assert forecast.lower[level][0] == pytest.approx(mean + std * low)
        assert forecast.upper[level][0] == pytest.approx(mean + std * high)
        assert forecast.value_at_risk[level][0] == pytest.approx(-mean - std * risk)
        tail = slow_garch.moment(1, *shape, below=risk) / outside
        assert forecast.expected_shortfall[level][0] == pytest.approx(-mean - std * tail)

    paths = fit.simulate(5, 200_000, seed=3)
    np.testing.assert_allclose(paths.std(0), forecast.std, rtol=0.03)
    simulated = fit.forecast(5, level=99, tails="simulated", paths=100_000)
    np.testing.assert_allclose((-paths > simulated.value_at_risk[99]).mean(0), 0.01, atol=1.2e-3)
    np.testing.assert_allclose((paths > simulated.upper[99]).mean(0), 0.005, atol=8e-4)
    assert simulated.expected_shortfall[99][-1] > forecast.expected_shortfall[99][-1]
    falls = slow_garch.moment(2, *shape)
    alpha, gamma, beta = (fit.params[name][0] for name in ("alpha", "gamma", "beta"))
    assert fit.persistence == pytest.approx(alpha + falls * gamma + beta)


def test_the_egarch_formula_agrees_with_simulation():
    fit = jaxts.garch(Y, kind="egarch")
    np.testing.assert_allclose(fit.simulate(12, 400_000).var(0), fit.forecast(12).variance, 0.01)


def test_simulated_egarch_forecasts_follow_their_seed():
    fit = jaxts.garch(LONG, kind="egarch", dist="t")
    one, same, other = (fit.forecast(4, seed=seed, paths=50_000).variance for seed in (1, 1, 2))
    np.testing.assert_array_equal(one, same)
    assert one[0] == other[0] and one[3] != other[3]
    np.testing.assert_allclose(one, other, rtol=0.01)
    # Mean absolute values exist in a sample where variances do not; E[std] is just under the root.
    spread = np.abs(fit.simulate(4, 100_000) - fit.params["mean"]).mean(0)
    np.testing.assert_allclose(spread / spread[0], np.sqrt(one / one[0]), rtol=0.05)


def test_arma_terms_carry_shocks_into_the_forecast_error():
    y = Y.copy()
    for t in range(1, len(y)):
        y[t] += 0.9 * y[t - 1]
    fit = jaxts.garch(y, arma=(1, 0))
    (ar,), forecast = fit.params["ar"], fit.forecast(3)
    assert fit.ok and ar == pytest.approx(0.9, abs=0.03)
    mean = fit.params["mean"]
    np.testing.assert_allclose(forecast.mean, mean + ar ** np.arange(1, 4) * (y[-1] - mean))
    assert forecast.std[2] ** 2 == pytest.approx(forecast.variance @ [ar**4, ar**2, 1])
