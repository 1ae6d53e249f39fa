"""The frequency that one series' stamps suggest."""

import numpy as np

from jaxts._data.time.clock import Clock
from jaxts._data.time.frequency import (
    EPOCH_WEEKDAY,
    MONDAY_TO_FRIDAY,
    MONTH_END,
    MONTH_SCALES,
    SUNDAY_TO_THURSDAY,
    Frequency,
    fixed,
)

EVIDENCE = 8  # stamps that show a series to have a frequency of its own
_MOSTLY = 0.9
_ROUND_SECONDS = np.array(
    [
        *(0.01, 0.02, 0.05, 0.1, 0.2, 0.25, 0.5),
        *(unit * count for unit in (1, 60) for count in (1, 2, 3, 4, 5, 6, 10, 12, 15, 20, 30)),
        *(3600 * hours for hours in (1, 2, 3, 4, 6, 8, 12, 24)),
    ]
)


def infer_frequency(ticks: np.ndarray, clock: Clock) -> Frequency:
    """The spacing of two or more increasing ticks, unmoved by gaps, jitter or a stray stamp."""
    gaps = np.diff(ticks)
    if clock.kind == "integer":
        return Frequency("elapsed", _step(gaps, 1))
    if clock.kind != "datetime":
        return Frequency("elapsed", _jittered_step(ticks, clock) or _step(gaps, None))
    wall = clock.wall(ticks)
    days, times = np.divmod(wall, clock.day)
    if clock.local_zone and not (gaps % clock.day).any() and np.ptp(times) > 0:
        return Frequency("elapsed", _step(gaps, clock.day))  # 24 hours, whatever the clocks do
    if np.mean(np.diff(times) == 0) >= 0.6 and np.mean(np.diff(days) > 0) >= 0.6:
        return _of_days(_nearest_days(wall, clock), clock)
    jittered = _jittered_step(wall, clock)
    if jittered == clock.day:
        return _of_days(_nearest_days(wall, clock), clock)
    step = jittered or _step(gaps, None)
    local = np.sum(np.diff(wall) % step == 0) > np.sum(gaps % step == 0) and not jittered
    return Frequency("wall", step) if local else fixed(step, clock)


def skips_days(ticks: np.ndarray, clock: Clock) -> bool:
    """Whether increasing dates are mostly several days apart, as on some sets of weekdays."""
    return _step(np.diff(_nearest_days(clock.wall(ticks), clock)), 1) > 1


def working_week(days: np.ndarray) -> int | None:
    """The five weekdays of increasing days that leave out a weekend, as bits; None for others."""
    dates = days.view("M8[D]")
    for weekdays in (MONDAY_TO_FRIDAY, SUNDAY_TO_THURSDAY):
        mask = weekmask(weekdays)
        crosses_weekend = np.busday_count(dates[0], dates[-1], mask) < days[-1] - days[0]
        if (
            len(dates) > (2 if weekdays == MONDAY_TO_FRIDAY else EVIDENCE)
            and crosses_weekend
            and np.is_busday(dates, mask).mean() > 0.98
            and np.median(np.busday_count(dates[:-1], dates[1:], mask)) == 1
        ):
            return weekdays
    return None


def weekmask(weekdays: int) -> list[int]:
    """Weekdays as NumPy's business-day functions take them."""
    return [weekdays >> day & 1 for day in range(7)]


def weekday_of(days: np.ndarray) -> np.ndarray:
    """From 0 for Monday."""
    return (days + EPOCH_WEEKDAY) % 7


def _of_days(days: np.ndarray, clock: Clock) -> Frequency:
    if len(days) < 2:
        return fixed(clock.day, clock)
    gaps, dates = np.diff(days), days.astype("M8[D]")
    step, typical = _step(gaps, 1), np.median(gaps)
    if typical >= 26:
        monthly, exact = _monthly(dates)
        in_months = gaps / 30.44
        near_months = np.mean(np.abs(in_months - in_months.round()) < 0.2) > _MOSTLY
        each_month = len(days) >= EVIDENCE and (np.diff(dates.astype("M8[M]")).view(int) == 1).all()
        steady = step >= 28 and np.mean(gaps % step == 0) >= 0.75
        if exact or (not steady and (near_months or each_month)):
            return monthly
    if 13 <= typical <= 18 and step != 14 and (halves := _half_months(dates)):
        return halves
    if step in (1, 3) and (weekdays := working_week(days)):
        return Frequency("business_day", 1, weekdays)
    if step < typical or step % 7:
        irregular = bool(step < typical or np.mean(gaps % step == 0) < _MOSTLY)
        step = _weeks_with_moved_days(days, irregular) or step
    return fixed((1 if _on_set_weekdays(days, step) else step) * clock.day, clock)


def _on_set_weekdays(days: np.ndarray, step: int) -> bool:
    """Whether days that miss a step keep to two or more weekdays, as Tuesday and Saturday."""
    if not (np.diff(days) % step).any():
        return False
    if step < 7:  # such a step would visit every weekday in turn, and none in the next week
        earlier = days[days + 7 <= days[-1]]
        return len(earlier) > 0 and bool(np.isin(earlier + 7, days).mean() >= 0.5)
    # A weekly stamp that was moved leaves its own day empty.
    usual = days[weekday_of(days) == np.bincount(weekday_of(days)).argmax()]
    weeks = (np.setdiff1d(days, usual) - usual[0] + 3) // 7
    return len(weeks) >= EVIDENCE and bool(np.isin(usual[0] + 7 * weeks, usual).mean() >= 0.5)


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


def _phase(ticks: np.ndarray, cycle: int) -> tuple[float, float]:
    """Where in a cycle ticks gather, as a fraction of it, and how closely: 1 at one point."""
    centre = np.mean(np.exp(2j * np.pi * (ticks % cycle / cycle)))
    return float(np.angle(centre) / (2 * np.pi) % 1), float(np.abs(centre))


def _nearest_days(wall: np.ndarray, clock: Clock) -> np.ndarray:
    """The distinct days of stamps that keep to about one time of day, which may be midnight."""
    times = wall % clock.day
    if np.ptp(times) <= clock.day // 2:
        return np.unique(wall // clock.day)
    phase = _phase(wall, clock.day)[0]
    usual = int((phase - (phase > 0.9)) * clock.day)
    return np.unique((wall - usual + clock.day // 2) // clock.day)


def _jittered_step(ticks: np.ndarray, clock: Clock) -> int | None:
    """The round step, a day at most, that stamps keep to without being exactly on it."""
    gaps = np.diff(ticks)
    typical, exact = np.median(gaps), _step(gaps, None)
    if len(ticks) < EVIDENCE or typical <= 0:
        return None
    steps = _ROUND_SECONDS * clock.day / 86_400
    step = round(steps[np.argmin(np.abs(np.log(steps / typical)))])
    on_grid = np.mean(gaps % exact == 0) >= _MOSTLY
    if step < 2 or (on_grid and (2 * exact > typical or step == clock.day < 24 * exact)):
        return None
    near = np.mean(np.abs(gaps / step - np.round(gaps / step)) < 0.4) >= _MOSTLY
    apart = np.mean(gaps > step / 2) >= 0.98
    return step if near and apart and _phase(ticks, step)[1] > 0.7 else None


def _weeks_with_moved_days(days: np.ndarray, irregular: bool) -> int | None:
    """The days in a step of whole weeks, where stamps keep to one weekday or its neighbours."""
    gaps = np.diff(days)
    step = 7 * round(np.median(gaps) / 7)
    if len(days) < EVIDENCE or not step or np.mean(np.abs(gaps - step) <= 2) < 0.75:
        return None
    usual = np.bincount(days % step).max() > len(days) / 2
    usual |= irregular and _phase(days, step)[1] > 0.65
    return step if usual and gaps.min() > 2 else None


def _day_of_month(dates: np.ndarray) -> np.ndarray:
    """From 1, and `MONTH_END` for a month's last day."""
    months = dates.astype("M8[M]")
    last = (dates + np.timedelta64(1, "D")).astype("M8[M]") != months
    return np.where(last, MONTH_END, (dates - months.astype("M8[D]")).view(np.int64) + 1)


def _half_months(dates: np.ndarray) -> Frequency | None:
    """Two days of each month, of which a weekend may move some."""
    counts = np.bincount(_day_of_month(dates), minlength=MONTH_END + 1)
    early, late = sorted(np.argsort(-counts, kind="stable")[:2].tolist())
    share = (counts[early] + counts[late]) / len(dates)
    enough = share == 1 if len(dates) < EVIDENCE else share > 0.5
    if len(dates) < 4 or not enough or not 12 <= late - early <= 18:
        return None
    return Frequency("half_month", month_days=(early, late))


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
    best = int(np.argmax(fits)) if max(fits) > 0.5 else 0
    gaps: np.ndarray = np.diff(months).astype(np.int64)
    if max(fits) <= 0.5 and gaps.min() != gaps.max():  # periods that straddle the months' ends
        gaps = np.round(np.diff(dates).view(np.int64) / 30.44).astype(np.int64)
    step = _step(gaps, 1)
    if step == 1 and not (gaps % 3).any():
        step = 3 if (gaps % 12).any() else 12
    return Frequency(MONTH_SCALES[best], step), max(fits) == 1
