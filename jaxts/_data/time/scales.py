"""Days counted as months, half months or working days, and back."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from jaxts._data.time.frequency import MONTH_END, MONTH_SCALES, Frequency
from jaxts._data.time.inference import weekmask

_EPOCH = np.datetime64(0, "D")


def months_of(days: np.ndarray) -> np.ndarray:
    """Days since 1970 as months since 1970."""
    return _looked_up(lambda days: days.view("M8[D]").astype("M8[M]").view(np.int64), days)


def first_day_of(months: np.ndarray) -> np.ndarray:
    return _looked_up(lambda months: months.view("M8[M]").astype("M8[D]").view(np.int64), months)


def day_in(months: np.ndarray, day: np.ndarray | int) -> np.ndarray:
    """That day of each month, or its last if it is shorter."""
    return np.minimum(first_day_of(months) + day, first_day_of(months + 1)) - 1


def month_day_of(days: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The day of the month, from 1, and whether it is the last."""
    months = months_of(days)
    return days - first_day_of(months) + 1, days + 1 == first_day_of(months + 1)


def late_month_day(days: np.ndarray) -> np.ndarray:
    """The day of the month, with `MONTH_END` for the last."""
    day, at_end = month_day_of(days)
    return np.where(at_end, MONTH_END, day)


def ordinals(frequency: Frequency, days: np.ndarray, weekdays: np.ndarray | None) -> np.ndarray:
    """Each day's month, or the half month or working day that it is or that it follows."""
    if frequency.scale in MONTH_SCALES:
        return months_of(days)
    if frequency.scale == "half_month":
        months = months_of(days)
        return 2 * months - 1 + sum(days >= day_in(months, day) for day in frequency.month_days)

    def count(days: np.ndarray, week: np.busdaycalendar) -> np.ndarray:
        latest = np.busday_offset(days.view("M8[D]"), 0, "backward", busdaycal=week)
        return np.busday_count(_first_working_day(week), latest, busdaycal=week)

    return _by_week(count, days, frequency, weekdays)


def days_at(
    frequency: Frequency, ordinals: np.ndarray, month_day: np.ndarray, weekdays: np.ndarray | None
) -> np.ndarray:
    """The inverse of `ordinals`."""
    if frequency.scale == "month":
        return day_in(ordinals, month_day)
    if frequency.scale == "half_month":
        return day_in(ordinals // 2, np.array(frequency.month_days)[ordinals % 2])

    def day(counts: np.ndarray, week: np.busdaycalendar) -> np.ndarray:
        if frequency.scale == "business_month_start":
            found = np.busday_offset(
                first_day_of(counts).view("M8[D]"), 0, "forward", busdaycal=week
            )
        elif frequency.scale == "business_month_end":
            found = np.busday_offset(
                first_day_of(counts + 1).view("M8[D]"), -1, "forward", busdaycal=week
            )
        else:
            found = np.busday_offset(_first_working_day(week), counts, busdaycal=week)
        return found.view(np.int64)

    return _by_week(day, ordinals, frequency, weekdays)


def _first_working_day(week: np.busdaycalendar) -> np.datetime64:
    return np.busday_offset(_EPOCH, 0, "forward", busdaycal=week)


@lru_cache(maxsize=16)
def _week(weekdays: int, holidays: tuple[int, ...]) -> np.busdaycalendar:
    return np.busdaycalendar(weekmask(weekdays), np.array(holidays, np.int64).view("M8[D]"))


def _by_week(
    convert: Callable[[np.ndarray, np.busdaycalendar], np.ndarray],
    counts: np.ndarray,
    frequency: Frequency,
    weekdays: np.ndarray | None,
) -> np.ndarray:
    """Convert under the frequency's working week, or under each count's own."""

    def under(bits: int, counts: np.ndarray) -> np.ndarray:
        return _looked_up(lambda part: convert(part, _week(bits, frequency.holidays)), counts)

    if weekdays is None:
        return under(frequency.weekdays, counts)
    converted = np.empty_like(counts)
    for bits in np.flatnonzero(np.bincount(weekdays)).tolist():
        converted[weekdays == bits] = under(bits, counts[weekdays == bits])
    return converted


def _looked_up(convert: Callable[[np.ndarray], np.ndarray], counts: np.ndarray) -> np.ndarray:
    """A fleet repeats few dates, and a look-up is several times quicker than the conversion."""
    if len(counts) > 1000:
        low, high = int(counts.min()), int(counts.max())
        if high - low < len(counts):
            return convert(np.arange(low, high + 1))[counts - low]
    return convert(counts)
