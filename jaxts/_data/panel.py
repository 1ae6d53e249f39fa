"""The one form in which models see data."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import ahead, axes, ragged, regressors, state
from jaxts._data.foreign import on_host
from jaxts._data.future import Future
from jaxts._data.groups import Labels
from jaxts._data.lazy_pandas import pd
from jaxts._data.levels import Levels, column_names, indicator_names, with_blank
from jaxts._data.observations import Columns
from jaxts._data.output import build_frame
from jaxts._data.plans import Plan
from jaxts._data.table import IdType
from jaxts._data.time.calendar import BY_SERIES, Calendar
from jaxts._data.time.clock import Clock
from jaxts._data.time.frequency import Frequency


@dataclass(frozen=True, eq=False, repr=False)
class Panel:
    """Series end to end on regular time grids. Never write to its arrays: they may be a user's.

    A text regressor is a column of `exog` for each level but the first, unless the panel is
    `coded`. Then it is one column under its own name, which holds each point's place in
    `level_names(column)`. That is `levels[column]` followed by "" for a blank, whether or not one
    occurs; if "" is a level already, blanks share its place. NaN is an absent row, and a later
    level that was not seen is an error. `indicator_names` are the `exog_names` of the other form,
    and `coding.py` converts between the two.
    """

    values: np.ndarray  # float64, (total,) or (total, variables); NaN is missing
    offsets: np.ndarray  # int64, (series + 1,)
    ids: np.ndarray
    calendar: Calendar
    exog: np.ndarray | None = None  # float64, (total, k)
    exog_names: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    problems: dict[int, str] = field(default_factory=dict)  # why a row's stamps are unusable
    single: bool = False  # results have no series axis
    aligned: bool = False  # the series share one time axis
    absent: str = "missing"
    columns: Columns = field(default_factory=Columns)
    library: str = "pandas"
    id_type: IdType = field(default_factory=IdType)
    levels: Levels | None = None  # of the regressors that came as text or categories
    stamped: bool = False  # the data came with time stamps
    common_end: bool = False  # every series is run to the last stamp, also by later updates
    local_clock: bool = False  # seasons keep to the local clock
    first_prices: np.ndarray | None = None  # by series, if the values are log returns of prices
    labels: Labels = field(default_factory=dict)  # by series, from the columns in `groups`
    coded: bool = False  # text regressors are codes, and a blank is a level
    duplicates: str = "error"  # what becomes of rows that share a stamp, also in later updates
    time_first: bool = False  # a user's arrays have time on their first axis
    plan: Plan | None = None  # with end="observed", the regressors after each series' end

    def __setstate__(self, fields: dict[str, object]) -> None:
        vars(self).update({"labels": {}} | fields)  # which older pickles lack

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f"Panel({len(self):,} series, {len(self.values):,} points)"

    @cached_property
    def lengths(self) -> np.ndarray:
        lengths = np.diff(self.offsets)
        lengths.flags.writeable = False
        return lengths

    @property
    def season_length(self) -> int | None:
        """The season that the dates suggest; None without dates."""
        return self.calendar.frequency.season_length(self.calendar.clock)

    @property
    def exog_columns(self) -> tuple[str, ...]:
        """The regressors as a user names them: one column for all of a text's indicators."""
        return column_names(self.exog_names, self.levels or {})

    @property
    def indicator_names(self) -> tuple[str, ...]:
        """The regressors with a name for each level but the first, such as "promo[radio]"."""
        return indicator_names(self.exog_columns, self.levels or {})

    def level_names(self, column: str) -> tuple[str, ...]:
        """The level that each code of a regressor stands for; none if it holds numbers."""
        return with_blank(self.levels[column]) if self.levels and column in self.levels else ()

    @cached_property
    def id_index(self) -> pd.Index:
        return regressors.id_index(self.ids)

    def row_of(self, id: Hashable) -> int:
        """The row of a series; the first, if `take` repeated it."""
        try:
            found = self.id_index.get_loc(id)
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            shown = ", ".join(map(repr, self.ids[:5].tolist())) + (", ..." if len(self) > 5 else "")
            raise KeyError(f"No series has the id {id!r}. The ids are {shown}.") from None
        return int(found if isinstance(found, int | np.integer) else np.arange(len(self))[found][0])

    def take(self, rows: ArrayLike, *, single: bool = False) -> Panel:
        """The series in `rows`, which may repeat."""
        rows = self._rows(rows)
        failed = np.flatnonzero(np.isin(rows, list(self.problems))).tolist()
        return replace(
            self._cut(self.offsets[rows], self.lengths[rows]),
            ids=self.ids[rows],
            calendar=self.calendar.take(rows),
            problems={new: self.problems[int(rows[new])] for new in failed},
            single=single,
            first_prices=None if self.first_prices is None else self.first_prices[rows],
            labels={name: labels[rows] for name, labels in self.labels.items()},
            plan=None if self.plan is None else self.plan.take(rows),
        )

    def head(self, lengths: ArrayLike) -> Panel:
        """At most the first `lengths[i]` points of each series."""
        lengths = np.clip(lengths, 0, self.lengths)
        aligned = self.aligned and ragged.common_length(lengths) is not None
        return replace(self._cut(self.offsets[:-1], lengths), aligned=aligned)

    def windows(self, rows: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> Panel:
        """A series for each stretch from `starts[i]` up to `stops[i]` of the series `rows[i]`."""
        return replace(
            self._cut(self.offsets[rows] + starts, stops - starts),
            ids=self.ids[rows],
            calendar=self.calendar.take(rows).shifted(starts),
            problems={},
            single=False,
            aligned=False,
            common_end=False,
            time_first=False,
            local_clock=False,  # so that forecasts stay in step with the points that follow
            first_prices=None,
            labels={name: labels[rows] for name, labels in self.labels.items()},
            plan=None,
        )

    def looking_ahead(self) -> Panel:
        """For the stamps of a forecast, which are real ones even if the local clock is not even."""
        if not (self.local_clock and self.calendar.folds):
            return self
        return replace(self, calendar=ahead.in_elapsed_time(self.calendar, self.lengths))

    def unfolding(self, h: int) -> ahead.StepMapping | None:
        """How the next `h` real steps lie on the grids, if a change of the clocks is among them."""
        folds = self.local_clock and self.calendar.folds
        return ahead.unfolding(self.calendar, self.lengths, h) if folds else None

    def with_values(self, values: ArrayLike) -> Panel:
        """The same series with other values, point for point."""
        values = np.asarray(values, np.float64)
        if len(values) != len(self.values):
            raise ValueError(f"values has {len(values)} points, not {len(self.values)}.")
        return replace(self, values=values)

    def padded(
        self,
        rows: ArrayLike | slice,
        length: int,
        flat: np.ndarray | None = None,
        fill: float = np.nan,
    ) -> np.ndarray:
        """`values` or `flat` as (rows, length, ...): left-aligned, filled or cut at the end."""
        rows, flat = self._rows(rows), self.values if flat is None else np.asarray(flat)
        lengths = np.minimum(self.lengths[rows], length)
        dtype = flat.dtype if flat.dtype == bool and fill in (0, 1) else np.result_type(flat, fill)
        result, starts = np.empty((len(rows), length, *flat.shape[1:]), dtype), self.offsets[rows]
        if common := ragged.common_length(lengths):
            ragged.copy_windows(flat, starts, result[:, :common])
            result[:, common:] = fill
        else:
            result[:] = fill
            result[np.arange(length) < lengths[:, None]] = ragged.gather(flat, starts, lengths)
        return result

    def unflatten(self, flat: np.ndarray) -> np.ndarray | list[np.ndarray]:
        """An array aligned with `values`, in the shape of the input."""
        if self.single:
            return flat
        if self.aligned:
            return flat.reshape(len(self), self.lengths.max(initial=0), *flat.shape[1:])
        bounds = self.offsets.tolist()
        return [flat[start:stop] for start, stop in pairwise(bounds)]

    def flatten(self, shaped: np.ndarray | list[np.ndarray]) -> np.ndarray:
        """The inverse of `unflatten`."""
        return np.asarray(shaped) if self.single else np.concatenate(shaped)

    def stamps(
        self, rows: ArrayLike, positions: ArrayLike, *, as_given: bool = True
    ) -> np.ndarray | pd.Index:
        """The stamps of positions, flattened: integers as an array, dates as a pandas index.

        Dates that came as numbers, such as 202401, are numbers again if they are `as_given`.
        """
        ticks, clock = self._ticks(rows, positions), self.calendar.clock
        ticks, clock = clock.as_given(ticks) if as_given else (ticks, clock)
        return clock.array(ticks) if clock.kind == "integer" else clock.index(ticks)

    def frame(
        self,
        columns: dict[str, Any],
        rows: ArrayLike | None = None,
        positions: ArrayLike | None = None,
        *,
        stamp_columns: dict[str, Any] | None = None,
    ) -> Any:
        """A frame in the data's library: unique_id, ds if `positions` is given, then `columns`.

        `stamp_columns` maps further names, such as "cutoff", to positions; they follow ds.
        """
        rows = np.arange(len(self)) if rows is None else self._rows(rows)
        stamped = ({} if positions is None else {"ds": positions}) | (stamp_columns or {})
        if self.calendar.folds and positions is not None:
            real = self.calendar.exists(*np.broadcast_arrays(rows, positions))
            rows, stamped, columns = rows[real], _where(real, stamped), _where(real, columns)
        clock, ticks = self.calendar.clock, {}
        for name, where in stamped.items():
            ticks[name], clock = self.calendar.clock.as_given(self._ticks(rows, where))
        return build_frame(
            self.library, self.ids, self.id_type, rows, clock, ticks | columns, set(ticks)
        )

    def future_exog(self, exog: Any, h: int, wanted: np.ndarray | None = None) -> np.ndarray:
        """The regressors of the next `h` steps as (series, h, k); NaN where rows are absent."""
        names, columns = self.exog_names, self.exog_columns
        if exog is None and not names:
            return np.empty((len(self), h, 0))
        future = Future(self.ids, self.looking_ahead().calendar, self.lengths, h, wanted)
        if exog is None and self.plan is not None and len(self.plan.ticks):
            return future.planned(self.plan)
        if exog is None:
            raise ValueError(
                f"exog is None, but the model has the regressors {list(columns)}. "
                f"Pass their values for the next {h} steps, or add them to the data as rows "
                "without a value and fit with end='observed'."
            )
        if not names:
            raise ValueError("exog was given, but the model has no regressors. Leave it out.")
        exog = self.series_first(on_host(exog, "exog"))
        named = regressors.column_names(exog)
        if named and (not self.levels or set(named) <= set(columns)):
            raise ValueError(
                f"exog={exog!r} names columns, which suits only the past. "
                f"Pass the values for the next {h} steps, as a frame or an array."
            )
        given = regressors.read_regressors(
            exog, self.columns, columns, self.levels or {}, self.coded
        )
        return future.given(given.merged(self.duplicates), len(names), self.single)

    def series_first(self, exog: object) -> object:
        """A user's regressors, with their axes in the usual order."""
        return axes.regressors_series_first(exog, len(self)) if self.time_first else exog

    def revised_in(self, extended: Panel, rows: np.ndarray) -> np.ndarray:
        """Whether the points of each of these series differ in an extension of this panel."""
        lengths, revised = self.lengths[rows], np.zeros(len(rows), bool)
        for before, after in ((self.values, extended.values), (self.exog, extended.exog)):
            if before is not None and after is not None:
                old = ragged.gather(before, self.offsets[rows], lengths)
                new = ragged.gather(after, extended.offsets[rows], lengths)
                changed = np.nonzero((old != new) & ~(np.isnan(old) & np.isnan(new)))[0]
                revised[np.searchsorted(np.cumsum(lengths), changed, "right")] = True
        return revised

    def to_state(self) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
        """Everything as JSON and arrays of numbers, for `from_state`."""
        meta = {
            "clock": asdict(self.calendar.clock),
            "frequency": asdict(self.calendar.frequency),
            "exog_names": list(self.exog_names),
            "levels": self.levels,
            "variables": list(self.variables),
            "problems": {str(row): cause for row, cause in self.problems.items()},
            "columns": {role: state.to_plain(name) for role, name in vars(self.columns).items()},
            "id_type": self.id_type.name,
            "labels": list(self.labels),
            "duplicates": self.duplicates,
            **{name: getattr(self, name) for name in (*_PLAIN_FIELDS, *_LATER_FLAGS)},
        }
        arrays = {
            "values": self.values,
            "offsets": self.offsets,
            **self.calendar.arrays(),
            **({} if self.exog is None else {"exog": self.exog}),
            **({} if self.first_prices is None else {"first_prices": self.first_prices}),
            **state.pack_labels("ids", self.ids),
            **state.pack_labels("categories", self.id_type.categories),
        }
        for place, labels in enumerate(self.labels.values()):
            arrays |= state.pack_labels(f"labels_{place}", labels)
        if self.plan is not None:
            arrays |= {f"plan_{name}": array for name, array in vars(self.plan).items()}
        return meta, arrays

    @classmethod
    def from_state(cls, meta: dict[str, Any], arrays: dict[str, np.ndarray]) -> Panel:
        """The inverse of `to_state`."""
        clock, frequency = Clock(**meta["clock"]), Frequency(**_with_tuples(meta["frequency"]))
        ids = state.unpack_labels("ids", arrays)
        if ids is None:
            raise KeyError("ids")
        planned = {n.removeprefix("plan_"): x for n, x in arrays.items() if n.startswith("plan_")}
        return cls(
            arrays["values"],
            arrays["offsets"],
            ids,
            Calendar(clock, frequency, **{n: arrays[n] for n in BY_SERIES if n in arrays}),
            arrays.get("exog"),
            tuple(meta["exog_names"]),
            tuple(meta["variables"]),
            {int(row): cause for row, cause in meta["problems"].items()},
            columns=Columns(**{role: state.from_plain(n) for role, n in meta["columns"].items()}),
            id_type=IdType(meta["id_type"], state.unpack_labels("categories", arrays)),
            first_prices=arrays.get("first_prices"),
            levels=_with_tuples(meta.get("levels") or {}) or None,
            labels={
                name: np.asarray(state.unpack_labels(f"labels_{place}", arrays))
                for place, name in enumerate(meta.get("labels", ()))
            },
            duplicates=meta.get("duplicates", "error"),
            plan=Plan(**planned) if planned else None,
            **{name: meta[name] for name in _PLAIN_FIELDS},
            **{name: meta.get(name, False) for name in _LATER_FLAGS},
        )

    def _rows(self, rows: Any) -> np.ndarray:
        if isinstance(rows, slice) or np.asarray(rows).dtype == bool:
            return np.arange(len(self))[rows]
        rows = np.asarray(rows, np.int64).ravel()
        return np.where(rows < 0, rows + len(self), rows) if rows.min(initial=0) < 0 else rows

    def _cut(self, starts: np.ndarray, lengths: np.ndarray) -> Panel:
        return replace(
            self,
            values=ragged.gather(self.values, starts, lengths),
            offsets=ragged.offsets_of(lengths),
            exog=None if self.exog is None else ragged.gather(self.exog, starts, lengths),
        )

    def _ticks(self, rows: ArrayLike, positions: ArrayLike) -> np.ndarray:
        pairs = np.broadcast_arrays(np.asarray(rows, np.int64), np.asarray(positions, np.int64))
        rows, positions = (array.ravel() for array in pairs)
        ticks = np.empty(len(rows), np.int64)
        for start in range(0, len(rows), ragged.BLOCK_POINTS):
            block = slice(start, start + ragged.BLOCK_POINTS)
            ticks[block] = self.calendar.ticks(rows[block], positions[block])
        if self.calendar.clock.unit == "ns":
            first = self.calendar.ticks(np.arange(len(self)), np.zeros(len(self), np.int64))
            if ((ticks < first[rows]) & (positions > 0) & (self.lengths[rows] > 0)).any():
                raise ValueError(
                    "The dates run past 2262, the last year that nanosecond stamps hold. "
                    "Convert the data's stamps to a coarser unit, as with .dt.as_unit('us')."
                )
        return ticks


def any_in_series(panel: Panel, flags: np.ndarray) -> np.ndarray:
    """Whether any point of each series is flagged; `flags` is aligned with the panel's values."""
    found, filled = np.zeros(len(panel), bool), panel.lengths > 0
    if flags.any():
        points = flags if flags.ndim == 1 else flags.any(axis=1)
        found[filled] = np.logical_or.reduceat(points, panel.offsets[:-1][filled])
    return found


_PLAIN_FIELDS = ("single", "aligned", "absent", "library")
_LATER_FLAGS = (
    "stamped",
    "common_end",
    "local_clock",
    "coded",
    "time_first",
)  # which the first format lacks


def _where(kept: np.ndarray, columns: dict[str, Any]) -> dict[str, Any]:
    return {name: np.asarray(x)[kept] if np.ndim(x) else x for name, x in columns.items()}


def _with_tuples(plain: dict[str, Any]) -> dict[str, Any]:
    return {name: tuple(x) if isinstance(x, list) else x for name, x in plain.items()}
