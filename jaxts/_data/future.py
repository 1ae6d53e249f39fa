"""Lining up regressors with the steps of a forecast."""

from dataclasses import dataclass, replace

import numpy as np

from jaxts._data import regressors
from jaxts._data.limits import MAX_LENGTH
from jaxts._data.plans import Plan
from jaxts._data.regressors import Regressors
from jaxts._data.time.calendar import Calendar


@dataclass(frozen=True)
class Future:
    """The `h` steps that follow each series. Its methods give arrays of shape (series, h, k)."""

    ids: np.ndarray
    calendar: Calendar
    lengths: np.ndarray
    h: int
    wanted: np.ndarray | None  # (series, h): the steps that need regressors, if not all do

    def planned(self, plan: Plan) -> np.ndarray:
        stamps = {"ticks": plan.ticks, "clock": self.calendar.clock}
        rows = np.arange(len(plan.offsets) - 1)
        given = Regressors(plan.values, (), rows, plan.offsets, stamps)
        return self._by_stamp(given, np.arange(len(self.ids)), "The data's later rows cover")

    def given(self, given: Regressors, width: int, single: bool) -> np.ndarray:
        if single and given.ids is not None and len(given.ids) == 1:
            given = replace(given, ids=self.ids)
        undated = self.calendar.clock.kind == "integer"
        if given.stamps is not None and (not undated or given.stamps["clock"].kind == "integer"):
            return self._by_stamp(given, self.ids, "exog covers")
        # A table as long as the past most likely begins with the past.
        most = np.maximum(self.lengths - 1, self.h)
        most[self.lengths <= self.h] = MAX_LENGTH
        flat = regressors.by_order(given, self.ids, np.full(len(self.ids), self.h), width, most)
        return flat.reshape(len(self.ids), self.h, width)

    def _by_stamp(self, given: Regressors, keys: np.ndarray, covers: str) -> np.ndarray:
        calendar, shape = self.calendar, (len(self.ids), self.h)
        flat, found = regressors.by_stamp(given, keys, calendar, self.lengths, np.full(*shape))
        found = found if self.wanted is None else found | ~self.wanted.ravel()
        if not found.reshape(shape).all(axis=1).any():
            tick = calendar.ticks(np.zeros(1, np.int64), self.lengths[:1] + np.argmin(found))[0]
            raise ValueError(
                f"{covers} the next {self.h} steps of no series: {self.ids[:1].tolist()[0]!r} has "
                f"no row for {calendar.clock.show(tick)}. Add the rows, or lower h."
            )
        return flat.reshape(*shape, flat.shape[1])
