"""A small job for every family, with gaps and unequal lengths, and the programs that it uses."""

import os
from functools import partial
from unittest import mock

import jax
import numpy as np
import pandas as pd

import jaxts
from jaxts._engine import kernels
from jaxts.core._numerics.lanes import for_accelerator


def _ragged(draw, gaps=True):
    rng = np.random.default_rng(0)
    fleet = [draw(rng, length) for length in (120, 97, 110, 84, 120, 101)]
    if gaps:
        fleet[1][[30, 31, 55]] = fleet[4][70] = np.nan
    return fleet


def _sales(rng, n):
    return (
        50
        + 4 * np.resize([1, -1, 0.5, -0.5], n)
        + 0.5 * rng.normal(size=n).cumsum()
        + rng.normal(size=n)
    )


def _returns(rng, n):
    return rng.standard_normal(n) * np.exp(0.8 * np.sin(np.arange(n) / 9))


def _regimes(rng, n):
    return 3 * (np.sin(np.arange(n) / 5) > 0) + rng.standard_normal(n)


def _pair(rng, n):
    return np.stack([_returns(rng, n), _returns(rng, n)], 1) @ [[1, 0.5], [0, 1]]


def _normal_loglik(params, y):
    return jax.scipy.stats.norm.logpdf(y, params["mean"], params["std"])


def _own_likelihood(data, **options):
    start, bounds = {"mean": 0.0, "std": 1.0}, {"std": (0.01, None)}
    return jaxts.maximum_likelihood(_normal_loglik, data, start, bounds=bounds, **options)


def _shops(days):
    """With a price, and one that seldom sells."""
    rng = np.random.default_rng(0)
    rows = pd.MultiIndex.from_product([range(4), days], names=["unique_id", "ds"]).to_frame(False)
    price, usual = rng.uniform(0.8, 1.2, len(rows)), np.where(rows["unique_id"] > 0, 30, 0.5)
    return rows.assign(y=rng.poisson(usual / price) * 1.0, price=price)


DAYS = pd.date_range("2024-09-01", periods=123)
SHOPS = _shops(DAYS)
PLAN = SHOPS[SHOPS["ds"] >= DAYS[-3]].drop(columns="y")
SALES = _ragged(_sales)
SALES[0][60] += 15
WALKS = _ragged(lambda rng, n: _pair(rng, n).cumsum(0), gaps=False)
LONG = [_sales(np.random.default_rng(seed), 400) for seed in range(3)]
FAMILIES = {
    "arima": partial(jaxts.arima, SALES, (0, 1, 1), (0, 1, 1), 4),
    "auto_arima": partial(jaxts.auto_arima, SALES, season_length=6, max_p=2, max_q=1),
    "garch": partial(jaxts.garch, _ragged(_returns)),
    "ets": partial(jaxts.ets, SALES, "AAdA", season_length=4),
    "theta": partial(jaxts.theta, SALES, season_length=4),
    "intermittent": partial(jaxts.intermittent, _ragged(lambda rng, n: rng.poisson(0.7, n) * 1.0)),
    "markov_switching": partial(jaxts.markov_switching, _ragged(_regimes, gaps=False)),
    "tar": partial(jaxts.tar, _ragged(_regimes)),
    "star": partial(jaxts.star, _ragged(_regimes)),
    "var": partial(jaxts.var, _ragged(_pair, gaps=False), lags=1),
    "vecm": partial(jaxts.vecm, WALKS, lags=2, rank=1),
    "mgarch": partial(jaxts.mgarch, _ragged(_pair), kind="dcc"),
    "maximum_likelihood": partial(_own_likelihood, _ragged(_returns)),
}
# For `.ci/gpu` alone: each one's programs take as long to compile as those of six families.
ALL_JOBS = FAMILIES | {
    "outliers": partial(FAMILIES["arima"], outliers=True),
    "long_search": partial(jaxts.auto_arima, LONG, season_length=6, max_p=2, max_q=1),
    "auto_fit": partial(jaxts.auto_fit, SALES, season_length=4),
    "pooled": partial(
        jaxts.auto_fit, SHOPS[SHOPS["ds"] < DAYS[-3]], holidays="US", exog=["price"], pool=True
    ),
}


def outcome(name, **options):
    """Each series' log-likelihood, then its forecasts."""
    fit = ALL_JOBS[name](errors="ignore", **options)
    if name == "maximum_likelihood":
        return fit.loglik[:, None]
    ahead = fit.forecast(3, exog=PLAN if name == "pooled" else None).mean
    return np.column_stack([fit.loglik, ahead.reshape(len(fit.ids), -1)])


def on_accelerator(work):
    """What `work` returns under the accelerator's schedule, and the programs that it ran."""
    marker = object()
    kernels.programs[marker] = None
    try:
        with mock.patch.dict(os.environ, JAXTS_SCHEDULE="accelerator"):
            result = work()
        keys = list(kernels.programs)
        used = keys[keys.index(marker) + 1 :]  # use moves a program to the end
    finally:
        kernels.programs.pop(marker, None)
    return result, [Used(key, kernels.programs[key]) for key in used]


class Used:
    def __init__(self, key, program):
        builder, self.kernel, _, _, self.device = key[:5]
        self.program, self.role = program, builder.__name__
        self.name = f"{self.kernel.function.__name__} ({self.role})"
        self.solves = self.role == "advancing"
        self.holds_model = self.solves or self.role == "mapping"

    def trace(self, shapes=None):
        """As the engine would for a GPU."""
        with jax.enable_x64(True), for_accelerator(True), jax.default_matmul_precision("highest"):
            function = jax.jit(self.program.build(False), donate_argnums=self.program.donated)
            return function.trace(*(shapes or self.program.shapes))
