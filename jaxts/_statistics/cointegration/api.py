"""`engle_granger`, `engle_granger_pairs` and `johansen`."""

from typing import Unpack

import numpy as np

from jaxts._jobs.options import Data, Options, open_job
from jaxts._results import checks
from jaxts._results.status import announce
from jaxts._statistics.cointegration.rank import TESTS, JohansenTest, Relations
from jaxts._statistics.cointegration.residual import (
    MAX_PAIRS_KEPT,
    EngleGrangerTest,
    residual_test,
    screen_pairs,
)
from jaxts._statistics.cointegration.specification import Specification, SystemSettings
from jaxts._statistics.unit_roots.dickey_fuller import Rules
from jaxts._statistics.unit_roots.mackinnon import MAX_VARIABLES
from jaxts._statistics.unit_roots.sample import Sample, over_samples
from jaxts._types import Arrays, Frame, Regressors


def engle_granger(
    data: Data,
    lags: int | str = "aic",
    *,
    max_lags: int | None = None,
    deterministic: str = "constant",
    **options: Unpack[Options],
) -> EngleGrangerTest:
    """Engle and Granger's test of each system. A small p-value says that it is cointegrated.

    Args:
        data: (time, variable) or a wide frame for one system; (system, time, variable), a list, a
            dict or a long frame for many. The first variable is regressed on the others.
        lags: The number of lagged differences of the residuals, or "aic", "bic" or "hqic".
        max_lags: The most that a criterion tries; by default 12 (n / 100)^(1/4), rounded up.
        deterministic: "none", "constant" or "trend", in the cointegrating regression.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(3, 120))
        >>> oil, gold = (noise[:2] + 0.2).cumsum(axis=1)
        >>> petrol = 2 * oil + noise[2]
        >>> print(jaxts.engle_granger(np.column_stack([petrol, oil])).pvalue < 0.01)
        True
    """
    rules = Rules.checked(lags, max_lags, deterministic)
    panel, run, errors = open_job(engle_granger, data, options, multivariate=True)
    if not 2 <= len(panel.variables) <= MAX_VARIABLES:
        raise ValueError(
            f"data has {len(panel.variables):,} variables, but the test's tables cover 2 to "
            f"{MAX_VARIABLES}. Pass (time, variable); use johansen for a larger system, or "
            "engle_granger_pairs to test series two at a time."
        )
    columns = rules.columns(panel.lengths)
    arrays = over_samples(
        lambda sample, _: residual_test(rules, sample), panel, run, "engle_granger", columns
    )
    announce(panel, arrays["status"], errors)
    return EngleGrangerTest("EngleGranger", panel, arrays)


def engle_granger_pairs(
    data: Data,
    lags: int | str = "aic",
    *,
    max_pvalue: float | None = None,
    max_lags: int | None = None,
    deterministic: str = "constant",
    **options: Unpack[Options],
) -> Frame:
    """Engle and Granger's test of every pair of series, over the times that both have.

    Returns a frame with a row for each pair, in which `unique_id` is regressed on the later series
    `regressor`: status, statistic, pvalue, lags, nobs, slope, constant and trend.

    Args:
        data: Series, as for `adf`: (series, time), a list, a dict, or a long or wide frame.
        max_pvalue: Keep only the pairs with at most this p-value. The rest take no memory.
        lags, max_lags, deterministic: As for `engle_granger`.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(3, 120))
        >>> oil, gold = (noise[:2] + 0.2).cumsum(axis=1)
        >>> petrol = 2 * oil + noise[2]
        >>> prices = {"petrol": petrol, "oil": oil, "gold": gold}
        >>> pairs = jaxts.engle_granger_pairs(prices, max_pvalue=0.01)
        >>> pairs[["unique_id", "regressor", "slope"]].round(1)
          unique_id regressor  slope
        0    petrol       oil    2.0
    """
    rules = Rules.checked(lags, max_lags, deterministic)
    if max_pvalue is not None:
        max_pvalue = checks.between("max_pvalue", max_pvalue, 0, 1)
    panel, run, errors = open_job(engle_granger_pairs, data, options)
    pairs = len(panel) * (len(panel) - 1) // 2
    if not pairs:
        raise ValueError("data holds one series, so there is no pair. Pass at least two.")
    if pairs * (max_pvalue or 1) > MAX_PAIRS_KEPT:
        raise ValueError(
            f"max_pvalue={max_pvalue} would keep more of the {pairs:,} pairs than the limit of "
            f"{MAX_PAIRS_KEPT:,}. Pass a smaller max_pvalue, or fewer series."
        )
    return screen_pairs(panel, rules, max_pvalue, run, errors)


def johansen(
    data: Data,
    lags: int | str = 2,
    *,
    deterministic: str = "constant",
    season_length: int | None = None,
    exog: Regressors = None,
    significance: float = 0.05,
    max_lags: int | None = None,
    **options: Unpack[Options],
) -> JohansenTest:
    """Johansen's trace and maximum-eigenvalue tests of each system's cointegration rank.

    Args:
        data: (time, variable) or a wide frame for one system; (system, time, variable), a list, a
            dict or a long frame with several value columns for many.
        lags: The lags in levels, one more than in differences; or "aic", "bic" or "hqic".
        deterministic: "none", "restricted_constant", "constant", "restricted_trend" or "trend".
            A restricted term enters only through the cointegrating relations.
        season_length: Add centred seasonal dummies; there are none when it is left out.
        exog: Unrestricted regressors. The p-values do not allow for them.
        significance: The p-value below which a rank is rejected, in choosing `.rank`.
        max_lags: The most that a criterion tries; by default it grows with the length.
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(3, 120))
        >>> oil, gold = (noise[:2] + 0.2).cumsum(axis=1)
        >>> petrol = 2 * oil + noise[2]
        >>> print(jaxts.johansen(np.column_stack([petrol, oil, gold]), lags=2).rank)
        1
    """
    settings = SystemSettings.checked(lags, max_lags, deterministic, season_length)
    significance = checks.between("significance", significance, 0, 1)
    panel, run, errors = open_job(johansen, data, options, exog=exog, multivariate=True)
    spec = Specification.of(panel, settings)
    spec.check_size(2)

    def work(sample: Sample, _: np.ndarray) -> Arrays:
        found = Relations.of(spec, sample)
        arrays = found.to_arrays()
        for test in TESTS:
            tested = found.test(test, deterministic, significance)
            arrays |= {f"{test}.{name}": array for name, array in tested._asdict().items()}
        return arrays

    arrays = over_samples(work, panel, run, "johansen", spec.columns(spec.most(panel.lengths)))
    announce(panel, arrays["status"], errors)
    return JohansenTest("Johansen", panel, arrays).trace
