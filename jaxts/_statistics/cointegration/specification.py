"""The terms and lags of a VAR or an error-correction model, and their estimation on a chunk."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np

from jaxts._data import MAX_ORDER, Panel
from jaxts._engine import Kernel, Rows, apply
from jaxts._results import checks
from jaxts._results.records import Record, Settings
from jaxts._results.status import Status
from jaxts._statistics.scaling import without_rounding
from jaxts._statistics.unit_roots.dickey_fuller import lag_choice, schwert
from jaxts._statistics.unit_roots.sample import Sample, sized_kernel
from jaxts._types import Arrays
from jaxts.core._var.estimate import Layout, System

R = TypeVar("R", bound=Record)
MAX_VARIABLES = 100
MAX_COLUMNS = 2048
# For each of Johansen's cases, in his order: the polynomial's terms, and which is restricted.
CASES = {
    "none": (0, ()),
    "restricted_constant": (1, (0,)),
    "constant": (1, ()),
    "restricted_trend": (2, (1,)),
    "trend": (2, ()),
}


@dataclass(frozen=True, kw_only=True)
class SystemSettings(Settings):
    criterion: str | None  # "aic", "bic" or "hqic"; None with fixed lags
    lags: int | None  # fixed, or the most that the criterion tries; None: by length
    deterministic: str  # one of `CASES`
    season_length: int  # of the seasonal dummies; 1 for none

    @classmethod
    def checked(
        cls,
        lags: int | str,
        max_lags: int | None,
        deterministic: str,
        season_length: int | None,
        cases: Collection[str] = CASES,
        fewest: int = 1,
    ) -> Self:
        criterion, limit = lag_choice(lags, max_lags, fewest)
        season = 1 if season_length is None else season_length
        return cls(
            criterion=criterion,
            lags=limit,
            deterministic=checks.one_of("deterministic", deterministic, cases),
            season_length=checks.whole("season_length", season, 1, MAX_COLUMNS),
        )


@dataclass(frozen=True)
class Specification:
    """The terms are, in order: constant, trend, seasonal dummies, regressors."""

    variables: int
    regressors: int
    polynomial: int  # how many of the constant and the trend there are
    restricted: tuple[int, ...]  # the terms that enter only through the cointegrating relations
    season_length: int
    criterion: str | None
    lags: int | None

    @classmethod
    def of(cls, panel: Panel, settings: SystemSettings) -> Self:
        sizes, case = (len(panel.variables), len(panel.exog_names)), CASES[settings.deterministic]
        return cls(*sizes, *case, settings.season_length, settings.criterion, settings.lags)

    def check_size(self, fewest_variables: int) -> None:
        if not fewest_variables <= self.variables <= MAX_VARIABLES:
            raise ValueError(
                f"data has {self.variables:,} variables, but must have from {fewest_variables} to "
                f"{MAX_VARIABLES}. Pass (time, variable), or (system, time, variable) for many."
            )
        if (columns := self.columns(max(self.lags or 1, 1))) > MAX_COLUMNS:
            raise ValueError(
                f"lags={self.lags} with {self.variables} variables and {self.terms:,} other terms "
                f"makes {columns:,} columns, past the limit of {MAX_COLUMNS:,}. Use fewer."
            )

    @property
    def terms(self) -> int:
        return self.polynomial + self.season_length - 1 + self.regressors

    @property
    def first_exog(self) -> int:
        return self.terms - self.regressors

    def columns(self, lags: Any) -> Any:
        return self.terms + self.variables * (lags + 1)

    def most(self, length: Any) -> Any:
        """By default, a search leaves three observations for each coefficient."""
        if self.lags is not None:
            return self.lags
        spare = (length - self.terms) // (3 * self.variables + 1)
        limit = min((MAX_COLUMNS - self.terms) // self.variables - 1, MAX_ORDER)
        return np.clip(np.minimum(schwert(length), spare), 1, limit)

    def kernel(
        self, function: Callable[..., Any], spec: Hashable, padded: int, most: int
    ) -> Kernel:
        return sized_kernel(function, spec, padded * self.columns(most))

    def values(self, start: np.ndarray, exog: np.ndarray) -> np.ndarray:
        """The terms as (systems, time, term), from time `start`, where 0 is the first ever seen."""
        count, steps, _ = exog.shape
        time = (start[:, None] if start.any() else 0) + np.arange(steps)[None]
        fixed = np.ones((len(time), steps, self.first_exog))
        if self.polynomial == 2:
            # A restricted trend is dated with the lagged levels that it stands beside.
            fixed[..., 1] = time + (not self.restricted)
        season = time[..., None] % self.season_length == np.arange(self.season_length - 1)
        fixed[..., self.polynomial :] = season - 1 / self.season_length
        fixed = np.broadcast_to(fixed, (count, steps, self.first_exog))
        return np.concatenate([fixed, exog], 2) if self.regressors else fixed

    def estimate(
        self,
        record: type[R],
        function: Callable[[Layout, System], Any],
        sample: Sample,
        rank: np.ndarray | int,
        lags: np.ndarray | None = None,
        fewest: int = 1,
    ) -> R:
        """What `record` keeps of an estimator's results. `lags` overrides the specification."""
        (count, padded, size), length = sample.y.shape, sample.length
        room = (length - self.terms - size) // (size + 1)
        criterion = self.criterion if lags is None else None
        most = max(int(self.most(padded) if lags is None else lags.max()), 1)
        lags = np.broadcast_to(self.most(length) if lags is None else lags, count)
        if criterion:
            lags = np.minimum(lags, room.clip(fewest))
        kernel = self.kernel(function, Layout(most, criterion, self.restricted), padded, most)
        kept, too_short = np.ones((count, self.terms), bool), lags > room
        regressed = (lags[:, None] <= np.arange(padded)) & (np.arange(padded) < length[:, None])
        exog = without_rounding(sample.exog, regressed[..., None])
        terms = self.values(np.zeros(count, int), exog)
        ranks = np.broadcast_to(rank, count).astype(np.int32)
        system = (sample.y, terms, kept, length, lags.astype(np.int32), ranks)
        found = self._without_collinear(kernel, system, kept, too_short)

        status = sample.status(too_short, np.asarray(found["dependent"].any(1)))
        status[(status == Status.OK) & ~np.isfinite(found["loglik"])] = Status.FAILED
        status[(status == Status.OK) & ~kept.all(1)] = Status.DROPPED_REGRESSORS
        found |= {"status": status, "kept": kept, "origin": sample.first, "rank": ranks}
        n_params = self._n_params(found["lags"], kept.sum(1), ranks)
        return record.from_arrays(found | {"n_params": n_params, "inflation": np.ones(count)})

    def _without_collinear(
        self, kernel: Kernel, system: tuple[np.ndarray, ...], kept: np.ndarray, hopeless: np.ndarray
    ) -> Arrays:
        """The kernel's results, once such regressors are struck from `kept`, one at a time."""
        found = apply(kernel, System._make(system))
        for _ in range(self.regressors):
            flagged = found["dependent"][:, self.first_exog : self.terms]
            if not len(rows := np.flatnonzero(flagged.any(1) & ~hopeless)):
                break
            kept[rows, self.first_exog + flagged[rows].argmax(1)] = False
            again = apply(kernel, System._make(Rows(array, rows) for array in system))
            for name, array in again.items():
                found[name][rows] = array
        return found

    def _n_params(self, lags: np.ndarray, terms: np.ndarray, rank: np.ndarray) -> np.ndarray:
        """Counted in error-correction form; a VAR is the case of full rank."""
        size, restricted = self.variables, len(self.restricted)
        short_run = size * (size * (lags - 1) + terms - restricted)
        long_run = rank * (2 * size + restricted - rank)
        return short_run + long_run + size * (size + 1) // 2
