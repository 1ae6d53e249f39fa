"""One call of a routine: its series, and the trouble that each has met."""

from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import any_in_series, ragged
from jaxts._jobs.options import Data, Options, open_job
from jaxts._results.status import Status, is_ok, is_usable, reasons, screen, warn
from jaxts._statistics.forms import per_series
from jaxts.imsl._errors import FatalError, ImslWarning, TerminalError, logger, terminal
from jaxts.imsl._estimators.fleet import Fleet
from jaxts.imsl._estimators.likelihood import on_ma_boundary

_MA_BOUNDARY = (
    "the MA part has a root on or inside the unit circle, so it is not invertible; "
    "the model may have a difference or a term too many"
)


class Call:
    """The first fatal trouble of a series is the one that it keeps."""

    def __init__(
        self, routine: Callable[..., object], name: str, data: Data, options: Options
    ) -> None:
        with terminal():
            panel, self.run, self.errors = open_job(routine, data, options, days="fleet")
        self.routine, self.name = routine.__name__, name
        self.panel = replace(panel, exog=None, exog_names=())
        self.status = np.zeros(len(panel), np.int8)
        self.status[list(panel.problems)] = Status.BAD_TIME
        self.reason = reasons(panel, self.status)
        self.code = np.full(len(panel), None, object)
        self.cautioned = np.zeros(len(panel), bool)  # ok, but the user is told

    def flag(
        self,
        where: np.ndarray,
        status: Status,
        reason: str | Callable[[int], str] | None = None,
        code: str | None = None,
    ) -> None:
        rows = np.flatnonzero(where & is_usable(self.status) & (self.status < status))
        self.status[rows], self.code[rows] = status, code
        if callable(reason):
            self.reason[rows] = [reason(row) for row in rows.tolist()]
        else:
            self.reason[rows] = reason or status.reason

    def caution_of_ma_boundary(self, ma: np.ndarray) -> None:
        """Such estimates stand, with a warning. A status that is already worse is kept."""
        where = on_ma_boundary(ma) & is_usable(self.status)
        self.cautioned |= where
        self.flag(where, Status.BOUNDARY, _MA_BOUNDARY)

    def absorb(self, codes: np.ndarray) -> None:
        """Take over the statuses that an estimator gave."""
        for code in np.unique(codes):
            self.flag(codes == code, Status(code))

    def flag_points(
        self, points: np.ndarray, status: Status, trouble: str, code: str | None = None
    ) -> None:
        """Flag the series with a marked point, and name the index of the first."""
        offsets, values = self.panel.offsets, self.panel.values

        def reason(row: int) -> str:
            index = int(points[offsets[row] : offsets[row + 1]].argmax())
            return f"{self.name}[{index}] is {values[offsets[row] + index]:g}, {trouble}"

        self.flag(any_in_series(self.panel, points), status, reason, code)

    def require_complete(self, code: str | None = None) -> None:
        values = self.panel.values
        advice = "but this routine takes no missing values; see estimate_missing"
        self.flag_points(np.isnan(values), Status.HAS_GAPS, advice, code)
        self.flag_points(np.isinf(values), Status.NON_FINITE, "but values must be finite")
        self.absorb(screen(self.panel))

    def require_length(self, least: int, cause: str) -> None:
        """Too short is a wrong call for one series, and a status in a batch."""
        lengths = self.panel.lengths

        def reason(row: int) -> str:
            return f"{cause} needs at least {least} values, but {self.name} has {lengths[row]}"

        if self.panel.single and lengths[0] < least:
            raise TerminalError(f"{reason(0)}. Ask for less, or pass more data.")
        self.flag(lengths < least, Status.TOO_SHORT, reason)

    def require_variation(self) -> None:
        panel = self.panel
        first = panel.values[panel.offsets[ragged.rows_of(panel.lengths)]]
        self.flag(~any_in_series(panel, panel.values != first), Status.CONSTANT)

    def given(self, name: str, value: ArrayLike | None, size: int | None = None) -> Any:
        """An optional argument of numbers, for each series."""
        with terminal():
            return None if value is None else per_series(name, value, self.panel, size)

    def fleet(self, mean: np.ndarray | None) -> Fleet:
        return Fleet(self.panel, self.status, self.run, mean)

    def note(self, where: np.ndarray, text: str) -> None:
        if count := np.count_nonzero(where & is_usable(self.status)):
            logger.info("%s: %s (%d of %d series)", self.routine, text, count, len(self.panel))

    def warn(self, text: str, code: str | None = None) -> None:
        if self.errors != "ignore":
            warn(ImslWarning(f"{self.routine}: {text}", code))

    def finish(self) -> None:
        """Raise the first fatal error if it is alone or `errors` says so; else warn, once."""
        panel, failed = self.panel, np.flatnonzero(~is_usable(self.status))
        if len(failed) and (panel.single or self.errors == "raise"):
            row = failed[0]
            which = "" if panel.single else f"series {panel.ids[[row]].tolist()[0]!r}: "
            message = f"{self.routine}: {which}{self.reason[row]} ({self._label(row)})."
            raise FatalError(message, Status(self.status[row]), self.code[row])
        troubled = np.flatnonzero(~is_ok(self.status) | self.cautioned)
        if len(troubled) and panel.single:
            self.warn(f"{self.reason[0]} ({self._label(0)}).", self.code[0])
        elif len(troubled):
            counts = Counter(map(self._label, troubled.tolist()))
            listed = ", ".join(f"{count:,} {label}" for label, count in counts.items())
            code = next(filter(None, self.code[troubled]), None)
            self.warn(f"of {len(panel):,} series, {listed}. See .status, .code and .reason.", code)
        logger.debug("%s: finished %d series", self.routine, len(panel))

    def _label(self, row: int) -> str:
        return self.code[row] or Status(self.status[row]).name
