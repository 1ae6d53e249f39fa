"""Luukkonen, Saikkonen and Teräsvirta's (1988) test of linearity against a smooth transition."""

from typing import Unpack

import numpy as np

from jaxts._jobs.chunks import Chunk, over_series
from jaxts._jobs.options import Data, Options
from jaxts._results.findings import TAILS, RestrictionTest
from jaxts._results.status import Status, announce, is_usable, screen
from jaxts._statistics.lagged import quiet_overflow
from jaxts._statistics.scaling import standardise
from jaxts._statistics.transition import Delay, open_with_lags
from jaxts._types import Arrays, BySeries, Regressors
from jaxts.core._threshold.objective import SMALLEST_VARIANCE

_POWERS = 3


class LinearityTest(RestrictionTest):
    """An F test for each series. A small `pvalue` speaks against a linear autoregression.

    Among several delays `pvalue` is the smallest, not adjusted for the choice.
    """

    _shown = (*RestrictionTest._shown, "delay", "kind")

    @property
    def delay(self) -> BySeries:
        """The delay that was given, or that with the smallest p-value."""
        return self._get("delay")

    @property
    def kind(self) -> BySeries:
        """The `kind` of `star` that Teräsvirta's (1994) rule suggests, if linearity is rejected."""
        return self._get("kind")


def _best_test(nested: np.ndarray, delays: tuple[int, ...], usable: np.ndarray) -> Arrays:
    """`nested` is (series, delay, power, 2): sums of squares and their degrees of freedom."""
    from scipy.special import fdtri

    best = np.nan_to_num(_f_test(nested, 0, _POWERS)[1], nan=np.inf).argmin(1)
    chosen = nested[np.arange(len(best)), best]
    statistic, pvalue, added, spare = _f_test(chosen, 0, _POWERS)
    steps = [_f_test(chosen, power, power + 1)[1] for power in range(_POWERS)]
    even = np.nan_to_num(steps, nan=np.inf).argmin(0) == 1
    return {
        "statistic": statistic,
        "pvalue": pvalue,
        "df": np.nan_to_num(added).astype(np.int64),
        "critical": fdtri(added[:, None], spare[:, None], 1 - TAILS),
        "delay": np.array(delays)[best],
        "kind": np.where(usable, np.where(even, "exponential", "logistic"), "").astype(object),
    }


def _f_test(nested: np.ndarray, smaller: int, larger: int) -> tuple[np.ndarray, ...]:
    from scipy.special import fdtrc

    squares, spare = np.moveaxis(nested[..., larger, :], -1, 0)
    gain, added = np.moveaxis(nested[..., smaller, :] - nested[..., larger, :], -1, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = (np.maximum(gain, 0) / added) / (squares / spare)
    return statistic, fdtrc(added, spare, statistic), added, spare


def _nested_regressions(table: np.ndarray, z: np.ndarray, nobs: np.ndarray) -> np.ndarray:
    """Add the regressors times each power of `z`, by modified Gram-Schmidt.

    Products that repeat earlier ones, as some do when `z` is a lag, cost no degree of freedom.
    """
    regressors, value = table[:, :, :-1].swapaxes(1, 2), table[:, None, :, -1]
    blocks = [regressors * z[:, None] ** power for power in range(_POWERS + 1)]
    columns = np.concatenate([*blocks, value], 1)
    negligible, spare, found = 1e-20 * (columns**2).sum(2), nobs, []
    for index in range(columns.shape[1] - 1):
        column, later = columns[:, index], columns[:, index + 1 :]
        squares = (column**2).sum(1)
        new = squares > negligible[:, index]
        unit = column / np.sqrt(np.where(new, squares, np.inf))[:, None]
        later -= (later @ unit[:, :, None]) * unit[:, None]
        spare = spare - new
        found.append(np.stack([(columns[:, -1] ** 2).sum(1), spare], 1))
    each = regressors.shape[1]
    return np.stack(found[each - 1 :: each], 1)


def linearity_test(
    data: Data,
    order: int = 1,
    delay: Delay = None,
    *,
    threshold_variable: Regressors = None,
    **options: Unpack[Options],
) -> LinearityTest:
    """Test each series' linear autoregression against a smooth transition.

    This is Luukkonen, Saikkonen and Teräsvirta's F test, which adds the regressors times the first
    three powers of the threshold variable. The arguments are those of `tar`.

    Examples:
        >>> y = np.random.default_rng(0).normal(size=128)
        >>> for t in range(2, 128):
        ...     y[t] += (-0.6 if y[t - 2] > 0 else 0.7) * y[t - 1]
        >>> test = jaxts.linearity_test(y, order=2, delay="auto")
        >>> print(test.pvalue < 0.01, test.delay)
        True 2
    """
    (panel, run, errors), lags = open_with_lags(
        linearity_test, data, order, delay, threshold_variable, options
    )
    codes, size = screen(panel), (_POWERS + 1) * (lags.order + 1)
    nested = np.full((len(panel), len(lags.delays), _POWERS + 1, 2), np.nan)
    nobs = np.zeros(len(panel), np.int64)

    @quiet_overflow
    def work(chunk: Chunk) -> None:
        design, rows = lags.design(chunk), chunk.rows
        for index, delay in enumerate(lags.delays):
            z = np.nan_to_num(standardise(design.at_delay(delay)).values)
            nested[rows, index] = _nested_regressions(design.table, z, design.nobs)
        (squares, spare), refused = np.moveaxis(nested[rows], -1, 0), design.refusals(size)
        exact = squares[:, 0, 0] <= SMALLEST_VARIANCE * design.nobs
        nothing_added = (spare[:, :, 0] == spare[:, :, -1]).all(1)
        singular = np.where(exact | nothing_added, Status.SINGULAR, 0)
        codes[rows], nobs[rows] = np.where(refused, refused, singular), design.nobs

    over_series(work, panel, codes, run, "linearity_test", weight=2 * size)
    announce(panel, codes, errors)
    nested[~is_usable(codes)] = np.nan
    sizes = {"status": codes, "nobs": nobs, "lags": np.full(len(panel), lags.order)}
    test = _best_test(nested, lags.delays, is_usable(codes))
    return LinearityTest("linearity_test", panel, sizes | test)
