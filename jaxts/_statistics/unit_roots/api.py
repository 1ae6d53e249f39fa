"""`adf`, `kpss` and `differencing_order`."""

from collections.abc import Callable
from typing import Any, Unpack

import numpy as np

from jaxts._data import MAX_LENGTH, MAX_SEASON
from jaxts._engine import over_chunks
from jaxts._jobs.options import Job, Options, open_job
from jaxts._models.arima.api import MAX_DIFFERENCES
from jaxts._models.arima.search import differences
from jaxts._models.arima.state import SearchRules
from jaxts._results import checks
from jaxts._results.findings import HypothesisTest
from jaxts._results.status import Status, announce, screen
from jaxts._statistics.trimmed import load
from jaxts._statistics.unit_roots.dickey_fuller import DETERMINISTIC, Rules
from jaxts._statistics.unit_roots.results import DifferencingOrder
from jaxts._statistics.unit_roots.sample import Sample, over_samples
from jaxts._statistics.unit_roots.stationarity import kpss_chunk
from jaxts._types import Arrays


def adf(
    data: Any,
    lags: int | str = "aic",
    *,
    max_lags: int | None = None,
    deterministic: str = "constant",
    **options: Unpack[Options],
) -> HypothesisTest:
    """The augmented Dickey-Fuller test of each series. A small p-value rejects a unit root.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        lags: The number of lagged differences, 0 for the plain test; or "aic", "bic" or "hqic".
        max_lags: The most that a criterion tries; by default 12 (n / 100)^(1/4), rounded up.
        deterministic: "none", "constant", or "trend" for a constant and a linear trend.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    rules, job = Rules.checked(lags, max_lags, deterministic), open_job(data, options)
    return _tested("ADF", rules.test, job, rules.columns(job.panel.lengths))


def kpss(
    data: Any,
    lags: int | str = "auto",
    *,
    deterministic: str = "constant",
    **options: Unpack[Options],
) -> HypothesisTest:
    """The KPSS test of each series. A small p-value rejects stationarity.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        lags: The autocovariances in the long-run variance, or "auto" to choose them from the data.
        deterministic: Stationarity about a "constant", or about a linear "trend".
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    terms = DETERMINISTIC.index(checks.one_of("deterministic", deterministic, DETERMINISTIC[1:]))
    automatic = isinstance(lags, str) and checks.one_of("lags", lags, ("auto",))
    fixed = None if automatic else checks.whole("lags", lags, 0, MAX_LENGTH)
    return _tested("KPSS", lambda sample: kpss_chunk(sample, terms, fixed), open_job(data, options))


def _tested(
    name: str, test: Callable[[Sample], Arrays], job: Job, columns: Any = 1
) -> HypothesisTest:
    def work(sample: Sample, _: np.ndarray) -> Arrays:
        found = test(sample)
        rows = np.flatnonzero(found["status"] == Status.SINGULAR)
        y, inside = sample.y[rows, :, 0], np.arange(sample.y.shape[1]) < sample.length[rows, None]
        found["status"][rows[np.all(y == y[:, :1], 1, where=inside)]] = Status.CONSTANT
        return found

    arrays = over_samples(work, job.panel, job.run, name.lower(), columns)
    announce(job.panel, arrays["status"], job.errors)
    return HypothesisTest(name, job.panel, arrays)


def differencing_order(
    data: Any,
    season_length: int | None = None,
    *,
    max_d: int = 2,
    max_seasonal_d: int = 1,
    exog: Any = None,
    **options: Unpack[Options],
) -> DifferencingOrder:
    """The differences that `auto_arima` would take of each series, as `.d` and `.seasonal_d`.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        season_length: Inferred from the dates when left out; 1 for no season.
        max_d, max_seasonal_d: The most differences of each kind.
        exog: Regressors, whose effect is removed first.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    rules = SearchRules(
        max_d=checks.whole("max_d", max_d, 0, MAX_DIFFERENCES),
        max_seasonal_d=checks.whole("max_seasonal_d", max_seasonal_d, 0, 1),
    )
    panel, run, errors = open_job(data, options, exog=exog)
    season = (panel.season_length or 1) if season_length is None else season_length
    season = checks.whole("season_length", season, 1, MAX_SEASON)
    codes, order = screen(panel), np.zeros((len(panel), 6), np.int64)
    sound = np.flatnonzero(codes == Status.OK)

    def work(chunk: np.ndarray, padded: int) -> None:
        sample = load(panel, sound[chunk], padded)
        codes[sound[chunk][sample.observed == 0]] = Status.NO_DATA
        if len(rows := np.flatnonzero(sample.observed)):
            order[sound[chunk][rows]] = differences(sample.take(rows), season, rules)

    weight = 4 * (1 + len(panel.exog_names))
    over_chunks(work, panel.lengths[sound], run, "differencing_order", weight=weight)
    announce(panel, codes, errors)
    arrays = {"status": codes, "d": order[:, 1], "seasonal_d": order[:, 4]}
    return DifferencingOrder("DifferencingOrder", panel, arrays)
