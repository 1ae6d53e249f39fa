"""`adf` and `kpss`."""

from collections.abc import Callable
from typing import Unpack

import numpy as np

from jaxts._data import MAX_LENGTH
from jaxts._jobs.options import Data, Job, Options, open_job
from jaxts._results import checks
from jaxts._results.findings import HypothesisTest
from jaxts._results.status import Status, announce
from jaxts._statistics.unit_roots.dickey_fuller import DETERMINISTIC, Rules
from jaxts._statistics.unit_roots.sample import Sample, over_samples
from jaxts._statistics.unit_roots.stationarity import kpss_chunk
from jaxts._types import Arrays


def adf(
    data: Data,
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
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=120)
        >>> jaxts.adf({"noise": noise, "walk": noise.cumsum()}).pvalue.round(2)
        array([0.  , 0.82])
    """
    rules, job = (
        Rules.checked(lags, max_lags, deterministic),
        open_job(adf, data, options),
    )
    return _tested("ADF", rules.test, job, rules.columns(job.panel.lengths))


def kpss(
    data: Data,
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
        **options: id_col, time_col, value_col, freq, absent, end, clock, duplicates, time_axis,
            errors, dtype, devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=120)
        >>> jaxts.kpss({"noise": noise, "walk": noise.cumsum()}).pvalue.round(2)
        array([0.6, 0. ])
    """
    terms = DETERMINISTIC.index(checks.one_of("deterministic", deterministic, DETERMINISTIC[1:]))
    automatic = isinstance(lags, str) and checks.one_of("lags", lags, ("auto",))
    fixed = None if automatic else checks.whole("lags", lags, 0, MAX_LENGTH)
    job = open_job(kpss, data, options)
    return _tested("KPSS", lambda sample: kpss_chunk(sample, terms, fixed), job)


def _tested(
    name: str, test: Callable[[Sample], Arrays], job: Job, columns: np.ndarray | int = 1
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
