"""The spacing of time stamps: given by name, or inferred from one series."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from jaxts._data.time.clock import TICKS_PER_DAY, Clock

MONTH_SCALES = ("month", "business_month_start", "business_month_end")

_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
# polars' spellings, and those of pandas that version 3 dropped
_ALIASES = {
    **{"mo": "MS", "M": "MS", "q": "QS", "Q": "QS", "y": "YS", "Y": "YS", "A": "YS", "AS": "YS"},
    **{"w": "W", "d": "D", "b": "B", "H": "h", "m": "min", "T": "min", "S": "s", "BM": "BME"},
}
_MOSTLY = 0.9


@dataclass(frozen=True)
class Frequency:
    """A step on one of several scales.

    "elapsed" counts ticks, "wall" the ticks of a local clock, "business_day" Monday to Friday,
    and the `MONTH_SCALES` months.
    """

    scale: str = "elapsed"
    step: int = 1

    def describe(self, clock: Clock) -> str:
        """The step in words, such as "3 months"."""
        count, unit = self.step, "step" if clock.kind == "period" else ""
        if self.scale not in ("elapsed", "wall"):
            unit = self.scale.replace("_", " ")
        elif clock.kind in ("datetime", "duration"):
            unit = clock.unit
            for name, per_day in (("second", 86_400), ("minute", 1440), ("hour", 24), ("day", 1)):
                if self.step * per_day % clock.day == 0:
                    count, unit = self.step * per_day // clock.day, name
        return f"{count} {unit}{'s' if count != 1 and len(unit) > 2 else ''}".strip()

    def season_length(self, clock: Clock) -> int | None:
        """Steps in the shortest natural cycle, 1 if there is none, and None without dates."""
        if clock.kind == "integer":
            return None
        if clock.kind == "period":
            seconds = Clock("datetime", "ms")
            return parse_frequency(clock.unit, seconds).season_length(seconds)
        if self.scale in MONTH_SCALES:
            cycles = [12]
        elif self.scale == "business_day":
            cycles = [5]
        elif self.step >= clock.day:
            cycles = [7 * clock.day, 364 * clock.day] if self.step % (7 * clock.day) == 0 else []
            cycles = cycles or [7 * clock.day]
        else:
            # A day down to quarter hours, then an hour, a minute and a second
            cycles = [clock.day // parts for parts in (1, 24, 1440, 86_400)]
        counts = [cycle // self.step for cycle in cycles if cycle % self.step == 0]
        return next((count for count in counts if 1 < count <= 96), 1)


def parse_frequency(freq: Any, clock: Clock) -> Frequency:
    """A user's `freq`: a pandas or polars alias, an offset, a timedelta, or an integer step."""
    if clock.kind == "integer":
        if not str(freq).isdecimal() or int(freq) < 1:
            raise ValueError(
                f"freq={freq!r} does not suit integer time. Give a positive whole step, "
                "or convert the time stamps to dates."
            )
        return Frequency("elapsed", int(freq))
    unknown = ValueError(
        f"freq={freq!r} is not a frequency that suits time stamps of type {clock}. "
        "Use one such as 'YS', 'QS', 'MS', 'W', 'D', 'B', 'h' or '15min'."
    )
    if isinstance(freq, str):
        name = freq.lstrip("0123456789")
        base = name.split("-")[0]
        freq = freq.removesuffix(name) + _ALIASES.get(base, name)
    try:
        offset = pd.tseries.frequencies.to_offset(freq)
    except (ValueError, TypeError):
        raise unknown from None
    kind = type(offset).__name__
    if offset.n < 1:
        raise unknown
    for word, months in _MONTHS_IN.items():
        for edge, scale in (("Begin", "business_month_start"), ("End", "business_month_end")):
            if clock.kind == "datetime" and kind == word + edge:
                return Frequency("month", months * offset.n)
            if clock.kind == "datetime" and kind in (f"B{word}{edge}", f"Business{word}{edge}"):
                return Frequency(scale, months * offset.n)
    if kind == "BusinessDay" and clock.kind == "datetime":
        return Frequency("business_day", offset.n)
    if kind in ("Day", "Week"):
        return _fixed(offset.n * (7 if kind == "Week" else 1) * clock.day, clock)
    if not isinstance(offset, pd.offsets.Tick):
        raise unknown
    step, remainder = divmod(offset.nanos * clock.day, TICKS_PER_DAY["ns"])
    if remainder:
        raise unknown
    return _fixed(step, clock)


def infer_frequency(ticks: np.ndarray, clock: Clock) -> Frequency:
    """The spacing of two or more increasing ticks, unmoved by gaps or a stray stamp."""
    if clock.kind != "datetime":
        return Frequency("elapsed", _step(np.diff(ticks), 1 if clock.kind == "integer" else None))
    wall = clock.wall(ticks)
    days, times = np.divmod(wall, clock.day)
    if np.mean(np.diff(times) == 0) < 0.6 or np.mean(np.diff(days) > 0) < 0.6:
        gaps, wall_gaps = np.diff(ticks), np.diff(wall)
        step = _step(gaps, None)
        local = np.sum(wall_gaps % step == 0) > np.sum(gaps % step == 0)
        return Frequency("wall", step) if local else _fixed(step, clock)
    days = np.unique(days)
    gaps, dates = np.diff(days), days.astype("M8[D]")
    step = _step(gaps, 1)
    if np.median(gaps) >= 26:
        monthly, exact = _monthly(dates)
        in_months = gaps / 30.44
        if exact or (step < 28 and np.mean(np.abs(in_months - in_months.round()) < 0.2) > _MOSTLY):
            return monthly
    if step in (1, 3) and _skips_weekends(dates):
        return Frequency("business_day", 1)
    return _fixed(step * clock.day, clock)


def _fixed(step: int, clock: Clock) -> Frequency:
    """Whole days follow the local clock across daylight saving; hours do not."""
    local = clock.kind == "datetime" and step % clock.day == 0
    return Frequency("wall" if local else "elapsed", step)


def _step(gaps: np.ndarray, smallest: int | None) -> int:
    """The longest common gap that divides nearly all gaps."""
    sizes, counts = np.unique(gaps[gaps > 0], return_counts=True)
    if not len(sizes):
        return 1
    common = sizes[np.argsort(-counts, kind="stable")[:20]]
    for size in sorted(common, reverse=True):
        if counts[sizes % size == 0].sum() >= _MOSTLY * counts.sum():
            return int(size)
    regular = counts.max() >= max(3, 0.6 * counts.sum())
    if regular or smallest is None:
        return int(common[0])
    return int(np.gcd.reduce(sizes)) if len(sizes) > 3 else smallest


def _monthly(dates: np.ndarray) -> tuple[Frequency, bool]:
    """The monthly frequency that fits best, and whether it fits every date."""
    months = dates.astype("M8[M]")
    first = months.astype("M8[D]")
    last = (months + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    usual = np.sort(dates - first)[len(dates) * 3 // 4]
    fits = [
        max(np.mean(dates == last), np.mean(dates == np.minimum(first + usual, last))),
        np.mean(dates == np.busday_offset(first, 0, roll="forward")),
        np.mean(dates == np.busday_offset(last, 0, roll="backward")),
    ]
    gaps: np.ndarray = np.diff(months).astype(np.int64)
    step = _step(gaps, 1)
    if step == 1 and not (gaps % 3).any():
        step = 3 if (gaps % 12).any() else 12
    return Frequency(MONTH_SCALES[int(np.argmax(fits))], step), max(fits) == 1


def _skips_weekends(dates: np.ndarray) -> bool:
    crosses_weekend = np.busday_count(dates[0], dates[-1]) < (dates[-1] - dates[0]).astype(int)
    dense = np.median(np.busday_count(dates[:-1], dates[1:])) == 1
    return bool(len(dates) > 2 and crosses_weekend and dense and np.is_busday(dates).mean() > 0.98)
