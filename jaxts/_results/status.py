"""How each series fared, and how trouble reaches the user."""

import os
import sys
import warnings
from collections.abc import Callable, Mapping
from enum import IntEnum
from types import MappingProxyType
from typing import Any, cast

import numpy as np

from jaxts._data import Panel, any_in_series, ends
from jaxts._types import ByPoint, BySeries


class Status(IntEnum):
    """The outcome for one series. `reason` says it in words."""

    reason: str

    def __new__(cls, code: int, reason: str = "") -> "Status":
        member = int.__new__(cls, code)
        member._value_, member.reason = code, reason
        return member

    # Stored fits hold these numbers: under 10 is ok, and under 20 has results.
    OK = 0, "the model converged"
    BOUNDARY = 1, "the optimum lies on a boundary of the parameter space"
    EXACT = 2, "the model reproduces the series without error"
    DROPPED_REGRESSORS = 3, "constant or collinear regressors were dropped"
    OUTLIERS_SKIPPED = 4, "most values are equal, as in rare sales, so no outliers were looked for"
    EXTRAPOLATED = 5, "a regressor lies far beyond its past range, where its effect is unknown"
    NOT_CONVERGED = 10, "the solver stopped before it converged"
    FALLBACK = 11, "no model could be chosen, so the last value is carried forward"
    OUTLIER_LIMIT = 12, "the outlier search reached its limit before it settled"
    DEGENERATE = 13, "the optimum found makes no sense as a model"
    BORROWED = 14, "every value is missing, so the forecast comes from the series' groups"
    INCOMPLETE = 15, "the sum leaves out series that have no forecast"
    NO_DATA = 20, "every value is missing"
    NON_FINITE = 21, "the series or its regressors contain infinity"
    TOO_SHORT = 22, "there are too few observations for the model"
    NOT_POSITIVE = 23, "the Box-Cox transform needs values above zero, as do multiplicative models"
    BAD_TIME = 24, "the time stamps cannot be put on a regular grid"
    CONSTANT = 25, "the series does not vary"
    SINGULAR = 26, "a variable is constant or a combination of others"
    HAS_GAPS = 27, "the model cannot take missing values inside a series"
    TOO_LARGE = 28, "the model is past a limit on size for this series"
    FAILED = 29, "the likelihood could not be evaluated"
    MISSING_REGRESSORS = 30, "future values of the regressors are missing"
    NEGATIVE = 35, "the series is below zero too often to be demand with returns"

    def __str__(self) -> str:
        return self.name

    def __repr__(self) -> str:
        return f"Status.{self.name}"


class FitError(ValueError):
    """A series could not be fitted; `status` names the cause."""

    def __init__(self, message: str, status: Status = Status.FAILED) -> None:
        super().__init__(message)
        self.status = status


class FitWarning(UserWarning):
    """Some series did not get what was asked for; their statuses say why."""


_ABSENT_ROWS = (
    "; an absent date is one too, so to make each row a step pass them without their dates"
)
_MEMBERS = np.full(max(Status) + 1, None, object)
for _member in Status:
    _MEMBERS[_member] = _member


def is_ok(codes: np.ndarray) -> np.ndarray:
    return codes < Status.NOT_CONVERGED


def is_usable(codes: np.ndarray) -> np.ndarray:
    """Where there are parameters and forecasts, good or not."""
    return codes < Status.NO_DATA


def first_status(outcomes: dict[Status, np.ndarray]) -> np.ndarray:
    """For each series, the code of the first outcome that holds; OK if none does."""
    return np.select(list(outcomes.values()), list(outcomes), Status.OK).astype(np.int8)


def as_statuses(codes: np.ndarray) -> np.ndarray:
    return _MEMBERS[codes]


def status_names(codes: np.ndarray) -> np.ndarray:
    return np.array([str(member) for member in _MEMBERS], object)[codes]


def reasons(panel: Panel, codes: np.ndarray) -> np.ndarray:
    """Each status in words, with the particulars of any trouble with time stamps."""
    texts = np.array([getattr(member, "reason", "") for member in _MEMBERS], object)[codes]
    if panel.calendar.clock.kind != "integer":
        texts[codes == Status.HAS_GAPS] = Status.HAS_GAPS.reason + _ABSENT_ROWS
    for row, cause in panel.problems.items():
        texts[row] = cause
    return texts


def screen(panel: Panel) -> np.ndarray:
    """Status codes for the faults that no model can work with; OK for the rest."""
    codes = np.zeros(len(panel), np.int8)
    complete = np.isfinite(panel.values).all()  # the usual case, which one pass settles
    observed = panel.lengths > 0 if complete else any_in_series(panel, ~np.isnan(panel.values))
    codes[~observed] = Status.NO_DATA
    for values in (None if complete else panel.values, panel.exog):
        if values is not None:
            codes[any_in_series(panel, np.isinf(values))] = Status.NON_FINITE
    codes[list(panel.problems)] = Status.BAD_TIME
    return codes


def count_statuses(codes: np.ndarray) -> dict[Status, int]:
    return {Status(code): int(count) for code, count in enumerate(np.bincount(codes)) if count}


def warn_of_early_ends(panel: Panel, errors: str) -> None:
    if errors != "ignore" and (count := ends.stopping_early(panel)):
        warn(ends.early_end_warning(count))


def announce(panel: Panel, codes: np.ndarray, errors: str = "warn") -> None:
    """Raise for a series without results if it is alone or `errors` says so; else warn, once."""
    failed = np.flatnonzero(~is_usable(codes))
    if len(failed) and (panel.single or errors == "raise"):
        row = int(failed[0])
        name = "The series" if panel.single else f"Series {panel.ids[[row]].tolist()[0]!r}"
        others = f" So are {len(failed) - 1:,} more." if len(failed) > 1 else ""
        status = Status(codes[row])
        raise FitError(
            f"{name} is unusable ({status}): {reasons(panel, codes)[row]}.{others}", status
        )
    if errors != "ignore" and (trouble := describe_trouble(count_statuses(codes))):
        warn(f"{trouble} See .status and .reason.")


def is_troubled(codes: Any) -> Any:
    """Where the user should be told."""
    return (codes >= Status.NOT_CONVERGED) | np.isin(
        codes, (Status.DROPPED_REGRESSORS, Status.OUTLIERS_SKIPPED)
    )


def describe_trouble(counts: dict[Status, int]) -> str:
    """A sentence that counts each troubled status; empty if there is none."""
    listed = "; ".join(
        f"{count:,} {status} ({status.reason})"
        for status, count in counts.items()
        if is_troubled(status)
    )
    return listed and f"Of {sum(counts.values()):,} series: {listed}."


def warn(message: str | Warning, category: type[Warning] = FitWarning) -> None:
    """Warn at the user's line, however deep in the package this is called."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame: Any = sys._getframe()
    level = 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)  # type: ignore[arg-type]


class PerSeries:
    """Base of every result: immutable, with ids and a status for each series."""

    _panel: Panel
    _codes: np.ndarray
    _particulars: Mapping[int, str] = MappingProxyType({})  # by row: a reason with more detail

    def __setattr__(self, name: str, value: object) -> None:
        if not name.startswith("_"):
            raise AttributeError(f"{type(self).__name__} is immutable: {name} cannot be set")
        super().__setattr__(name, value)

    def _shaped(self, array: np.ndarray) -> BySeries:
        """A read-only view, without the series axis if one series was passed."""
        view = read_only(array)
        return view[0] if self._panel.single else view

    def _aligned(self, flat: np.ndarray) -> ByPoint:
        """A read-only view of an array aligned with the panel, in the shape of the input."""
        return self._panel.unflatten(read_only(flat))

    @property
    def ids(self) -> np.ndarray:
        """The series' ids, in order of first appearance."""
        return read_only(self._panel.ids)

    @property
    def status(self) -> BySeries:
        """A `Status` for each series."""
        return self._shaped(as_statuses(self._codes))

    @property
    def reason(self) -> BySeries:
        """Each status in words."""
        texts = reasons(self._panel, self._codes)
        for row, text in self._particulars.items():
            texts[row] = text
        return self._shaped(texts)

    @property
    def ok(self) -> BySeries:
        """Whether each series got what was asked for."""
        ok = is_ok(self._codes)
        return cast(BySeries, bool(ok[0])) if self._panel.single else read_only(ok)

    def __len__(self) -> int:
        return len(self._panel)

    # Without this, Python would iterate by calling `[0]`, `[1]`, ..., which take ids.
    __iter__: Callable[..., object] | None = None


def read_only(array: np.ndarray) -> np.ndarray:
    view = array.view()
    view.flags.writeable = False
    return view
