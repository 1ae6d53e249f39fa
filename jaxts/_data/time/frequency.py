"""The spacing of time stamps, and the names that users give it."""

from __future__ import annotations

import datetime as dt
import re
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from jaxts._data.lazy_pandas import BaseOffset, pd
from jaxts._data.time.clock import TICKS_PER_DAY, Clock

Freq: TypeAlias = str | int | dt.timedelta | np.timedelta64 | BaseOffset
"""What a user may pass as `freq`."""

MONTH_SCALES = ("month", "business_month_start", "business_month_end")
MONTH_END = 31
EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday
MONDAY_TO_FRIDAY, SUNDAY_TO_THURSDAY, EVERY_DAY = 0b0011111, 0b1001111, 0b1111111

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_WEEKDAY = f"({'|'.join(_WEEKDAYS)})"
_MONTHS_IN = {"Month": 1, "Quarter": 3, "HalfYear": 6, "Year": 12}
# polars' spellings, and those of pandas that version 3 dropped
_ALIASES = {
    **{"mo": "MS", "M": "MS", "q": "QS", "Q": "QS", "y": "YS", "Y": "YS", "A": "YS", "AS": "YS"},
    **{"w": "W", "d": "D", "b": "B", "H": "h", "m": "min", "T": "min", "S": "s", "BM": "BME"},
    "SM": "SME",
}
_TIME_UNITS = (("second", "s", 86_400), ("minute", "min", 1440), ("hour", "h", 24), ("day", "D", 1))


@dataclass(frozen=True)
class Frequency:
    """A step on one of several scales.

    "elapsed" counts ticks, "wall" the ticks of a local clock, "business_day" working days,
    "half_month" two days of each month, and the `MONTH_SCALES` months.
    """

    scale: str = "elapsed"
    step: int = 1
    weekdays: int = MONDAY_TO_FRIDAY  # the working days, as bits from Monday up
    holidays: tuple[int, ...] = ()  # further days without work, counted from 1970
    month_days: tuple[int, ...] = ()  # the two days of a "half_month"
    stated: bool = False  # by the user, so that one row in a period is that period
    origin: int = 0  # a month, or for weeks a day, since 1970 with which a period begins
    at_end: bool = False  # the frequency's name stamps a period by its last day

    def describe(self, clock: Clock) -> str:
        """The step in words, such as "3 months"."""
        count, unit = self.step, "step" if clock.kind == "period" else ""
        if self.scale not in ("elapsed", "wall"):
            unit = self.scale.replace("_", " ")
        elif clock.kind in ("datetime", "duration"):
            count, unit, _ = self._in_units(clock)
        return f"{count} {unit}{'s' if count != 1 and len(unit) > 2 else ''}".strip()

    def alias(self, clock: Clock) -> str:
        """A `freq` that gives this step, for advice."""
        names = {"month": "MS", "business_month_start": "BMS", "business_month_end": "BME"}
        if self.scale == "half_month":
            return "SME" if MONTH_END in self.month_days else "SMS"
        if self.scale == "business_day" and self.weekdays != MONDAY_TO_FRIDAY:
            return " ".join(d.title() for i, d in enumerate(_WEEKDAYS) if self.weekdays >> i & 1)
        if self.scale in ("elapsed", "wall"):
            count, _, unit = self._in_units(clock)
            count, unit = (count // 7, "W") if unit == "D" and count % 7 == 0 else (count, unit)
        else:
            count, unit = self.step, names.get(self.scale, "B")
        return f"{count if count != 1 else ''}{unit}"

    def _in_units(self, clock: Clock) -> tuple[int, str, str]:
        found = self.step, clock.unit, clock.unit
        for name, alias, per_day in _TIME_UNITS:
            if self.step * per_day % clock.day == 0:
                found = self.step * per_day // clock.day, name, alias
        return found

    def typical_ticks(self, clock: Clock) -> float:
        """About how long a step is."""
        days = {"business_day": 1, "half_month": 15.22} | dict.fromkeys(MONTH_SCALES, 30.44)
        return self.step * (days[self.scale] * clock.day if self.scale in days else 1)

    def counts_days(self, clock: Clock) -> bool:
        """Whether a step is some whole days, so that the time of day is the same at each."""
        if self.scale in ("elapsed", "wall"):
            return clock.kind in ("datetime", "duration") and self.step % clock.day == 0
        return True

    def divides_hour(self, clock: Clock) -> bool:
        """Whether an hour is some whole steps, so that steps keep their place as clocks change."""
        return self.scale in ("elapsed", "wall") and clock.day % (24 * self.step) == 0

    def season_length(self, clock: Clock) -> int | None:
        """Steps in the shortest natural cycle, 1 if there is none, and None without dates."""
        if clock.kind == "integer":
            return None
        if clock.kind == "period":
            seconds = Clock("datetime", "ms")
            return parse_frequency(clock.unit, seconds).season_length(seconds)
        if self.scale in MONTH_SCALES:
            cycles = [12]
        elif self.scale == "half_month":
            cycles = [24]
        elif self.scale == "business_day":
            cycles = [self.weekdays.bit_count()]
        elif self.step >= clock.day:
            cycles = [7 * clock.day, 364 * clock.day] if self.step % (7 * clock.day) == 0 else []
            cycles = cycles or [7 * clock.day]
        else:
            # A day down to quarter hours, then an hour, a minute and a second
            cycles = [clock.day // parts for parts in (1, 24, 1440, 86_400)]
        counts = [cycle // self.step for cycle in cycles if cycle % self.step == 0]
        return next((count for count in counts if 1 < count <= 96), 1)


def fixed(step: int, clock: Clock) -> Frequency:
    """Whole days follow the local clock across daylight saving; hours do not."""
    local = clock.kind == "datetime" and step % clock.day == 0
    return Frequency("wall" if local else "elapsed", step)


def parse_frequency(freq: Freq, clock: Clock) -> Frequency:
    """A user's `freq`: a pandas or polars alias, weekdays, an offset, a timedelta or a step."""
    if clock.kind == "integer":
        if not str(freq).isdecimal() or int(str(freq)) < 1:
            raise ValueError(
                f"freq={freq!r} does not suit integer time. Give a positive whole step, "
                "or convert the time stamps to dates."
            )
        return Frequency("elapsed", int(str(freq)), stated=True)
    offset = as_offset(freq)
    found = None if offset is None or offset.n < 1 else _of_offset(offset, clock)
    if found is None or not can_spell(clock, found):
        examples = ("YS", "QS", "MS", "SMS", "W", "D", "B", "Mon-Sat", "h", "15min")
        frequencies = {name: _of_offset(as_offset(name), clock) for name in examples}
        suited = [repr(name) for name, f in frequencies.items() if f and can_spell(clock, f)]
        raise ValueError(
            f"freq={freq!r} is not a frequency that suits time stamps of type {clock}. "
            f"Use one such as {', '.join(suited)}."
        )
    if type(offset).__name__ == "Hour" and not isinstance(freq, dt.timedelta | np.timedelta64):
        found = replace(found, scale="elapsed" if clock.local_zone else found.scale)  # "24h"
    return replace(found, stated=True)


def as_offset(freq: Freq) -> pd.offsets.BaseOffset | None:
    """The pandas offset that `freq` names, if it names one."""
    if isinstance(freq, str):
        if weekdays := _named_weekdays(freq):
            return pd.offsets.CustomBusinessDay(weekmask=" ".join(map(str.title, weekdays)))
        name = freq.lstrip("0123456789")
        freq = freq.removesuffix(name) + _ALIASES.get(name.split("-")[0], name)
    try:
        return pd.tseries.frequencies.to_offset(freq)
    except (ValueError, TypeError):
        return None


def _named_weekdays(text: str) -> list[str]:
    """The days of "Sun-Thu" or of "Mon Wed Fri"."""
    if span := re.fullmatch(f"{_WEEKDAY}-{_WEEKDAY}", text.lower()):
        first, last = (_WEEKDAYS.index(day) for day in span.groups())
        return [_WEEKDAYS[(first + later) % 7] for later in range((last - first) % 7 + 1)]
    days = text.lower().replace(",", " ").split()
    return days if set(days) <= set(_WEEKDAYS) else []


def _of_offset(offset: pd.offsets.BaseOffset, clock: Clock) -> Frequency | None:
    kind = type(offset).__name__
    if kind == "Day":
        return fixed(offset.n * clock.day, clock)
    if kind == "Week":
        last_day = 6 if offset.weekday is None else offset.weekday
        weeks = fixed(7 * offset.n * clock.day, clock)
        return replace(weeks, origin=(last_day + 1 - EPOCH_WEEKDAY) % 7, at_end=True)
    if isinstance(offset, pd.offsets.Tick):
        step, remainder = divmod(offset.nanos * clock.day, TICKS_PER_DAY["ns"])
        return None if remainder else fixed(step, clock)
    if clock.kind != "datetime":
        return None
    if kind == "BusinessDay":
        return Frequency("business_day", offset.n)
    if kind == "CustomBusinessDay":
        return Frequency("business_day", offset.n, *_working_days(offset))
    if kind in ("SemiMonthBegin", "SemiMonthEnd"):
        other = 1 if kind == "SemiMonthBegin" else MONTH_END
        return Frequency(
            "half_month", offset.n, month_days=(*sorted((offset.day_of_month, other)),)
        )
    match = re.fullmatch(f"(B|Business|CustomBusiness)?({'|'.join(_MONTHS_IN)})(Begin|End)", kind)
    if match is None:
        return None
    at_end = match[3] == "End"
    scale = MONTH_SCALES[1 + at_end] if match[1] else "month"
    named_month = getattr(offset, "startingMonth", None) or getattr(offset, "month", 1)
    origin = named_month - 1 + at_end
    step = _MONTHS_IN[match[2]] * offset.n
    return Frequency(scale, step, *_working_days(offset), origin=origin, at_end=at_end)


def _working_days(offset: pd.offsets.BaseOffset) -> tuple[int, tuple[int, ...]]:
    """The `weekdays` and `holidays` of an offset."""
    calendar = getattr(offset, "calendar", None)
    if calendar is None:
        return MONDAY_TO_FRIDAY, ()
    weekdays = sum(int(works) << day for day, works in enumerate(calendar.weekmask))
    return weekdays, tuple(calendar.holidays.view(np.int64).tolist())


def can_spell(clock: Clock, frequency: Frequency) -> bool:
    """Whether each step gets a stamp of its own, where dates are written as numbers."""
    if clock.code == "YYYYWW":
        return frequency.scale == "wall" and frequency.step % 7 == 0
    if clock.code in ("YYYYMM", "YYYYQ", "YYYYQQ"):
        return frequency.scale == "month" and (clock.code == "YYYYMM" or frequency.step % 3 == 0)
    return clock.code != "YYYYMMDDHH" or frequency.typical_ticks(clock) >= 3600
