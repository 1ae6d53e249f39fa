"""Dickey-Fuller tests of a chunk: of its series, or of the residuals of its systems."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxts._data import MAX_ORDER
from jaxts._engine import apply
from jaxts._results import checks
from jaxts._statistics.unit_roots import mackinnon
from jaxts._statistics.unit_roots.sample import Sample, sized_kernel
from jaxts._types import Arrays
from jaxts.core._unit_roots import DickeyFuller, dickey_fuller, engle_granger

DETERMINISTIC = ("none", "constant", "trend")  # the index is the number of terms


def lag_choice(
    lags: int | str, max_lags: int | None, fewest: int = 0
) -> tuple[str | None, int | None]:
    """The criterion, if any, and the lags or their upper limit, if given."""
    if isinstance(lags, str):
        limit = None if max_lags is None else checks.whole("max_lags", max_lags, fewest, MAX_ORDER)
        return checks.one_of("lags", lags, ("aic", "bic", "hqic")), limit
    if np.ndim(lags):
        raise ValueError(
            f"lags has shape {np.shape(lags)}, but must be a whole number or a criterion such as "
            "'aic'. All variables go in data, as its columns."
        )
    fixed = checks.whole("lags", lags, fewest, MAX_ORDER)
    if max_lags is not None:
        raise ValueError(
            f"max_lags={max_lags!r} limits a search, but lags={lags!r} is fixed. "
            "Leave max_lags out, or pass lags='aic'."
        )
    return None, fixed


def schwert(length: Any) -> Any:
    """Schwert's (1989) rule for the most lags to try."""
    return np.minimum(np.ceil(12 * (length / 100) ** 0.25), MAX_ORDER).astype(np.int32)


@dataclass(frozen=True)
class Rules:
    terms: int
    criterion: str | None
    lags: int | None

    @staticmethod
    def checked(lags: int | str, max_lags: int | None, deterministic: str) -> "Rules":
        terms = DETERMINISTIC.index(checks.one_of("deterministic", deterministic, DETERMINISTIC))
        return Rules(terms, *lag_choice(lags, max_lags))

    def most(self, length: Any) -> Any:
        return schwert(length) if self.lags is None else self.lags

    def columns(self, length: Any) -> Any:
        return self.most(length) + self.terms + 2

    def test(self, sample: Sample) -> Arrays:
        """Dickey-Fuller for one variable, Engle-Granger for more."""
        (_, padded, variables), length = sample.y.shape, sample.length
        terms = self.terms if variables == 1 else 0
        room = (length - 3 - terms) // 2  # the most lags that leave a degree of freedom
        lags = np.broadcast_to(self.most(length), length.shape).astype(np.int32)
        if self.criterion:
            lags = np.minimum(lags, np.minimum(room, length // 2 - terms - 1).clip(0))
        spec = DickeyFuller(self.terms, int(self.most(padded)), self.criterion)
        function, y = (
            (engle_granger, sample.y) if variables > 1 else (dickey_fuller, sample.y[..., 0])
        )
        found = apply(sized_kernel(function, spec, padded * self.columns(padded)), y, length, lags)
        too_short = (lags > room) | (length <= variables + self.terms)
        status = sample.status(too_short, found.pop("singular"))
        count = found["nobs"] if variables == 1 else length - 1
        return found | {
            "status": status,
            "pvalue": mackinnon.pvalues(found["statistic"], self.terms, variables),
            "critical": mackinnon.critical_values(count, self.terms, variables),
        }
