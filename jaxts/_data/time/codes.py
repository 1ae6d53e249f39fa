"""Dates written as whole numbers, such as 202401, and how to tell them from counters."""

import numpy as np

NO_DATE = np.iinfo(np.int64).min

SMALLEST = 1900_1

UNITS = dict.fromkeys(("YYYYQ", "YYYYQQ", "YYYYMM", "YYYYWW", "YYYYMMDD"), "D") | {
    "YYYYMMDDHH": "s"
}
"""Each code, and the unit of the ticks that it stands for."""

_EPOCH_WEEKDAY = 3
_MOSTLY = 0.9


def recognise(numbers: np.ndarray, hint: str = "") -> str:
    """The code that distinct, increasing `numbers` are written in, or "" if they are counters.

    A few numbers may be no date: they are slips, and the caller names them. `hint` is text, such
    as a column's name, that may speak of weeks, months or quarters.
    """
    if not len(numbers):
        return ""
    code = _candidate(numbers, hint)
    if not code:
        return ""
    valid = decode(numbers, code) != NO_DATE
    # Dates jump where a year or a month ends. Counters run on, into numbers that are no dates.
    gaps = np.diff(numbers)
    even = len(gaps) == 0 or gaps.min() == gaps.max()
    if not valid.all() and (even or not _are_slips(numbers, valid)):
        return ""
    if code in ("YYYYQ", "YYYYMMDDHH"):  # too like counters to be taken without a jump
        return "" if even else code
    round_start = numbers[0] % 10_000 == 1 and code == "YYYYWW"  # such as 200,001
    return "" if even and round_start and "week" not in hint else code


def _are_slips(numbers: np.ndarray, valid: np.ndarray) -> bool:
    """Whether the numbers that are no dates are few, and more than a counter's run past a year."""
    few = np.sum(~valid) <= max(1, (1 - _MOSTLY) * len(numbers)) and valid.sum() > 1
    runs_on = np.isin(numbers[~valid] - 1, numbers).any()
    return bool(few and (not runs_on or np.ptp(numbers[valid] // 100) > 0))


def _candidate(numbers: np.ndarray, hint: str) -> str:
    middle = numbers[len(numbers) // 2]
    if SMALLEST <= middle <= 2100_4:
        whole_years = len(numbers) > 4 and set((numbers % 10).tolist()) == {1, 2, 3, 4}
        return "YYYYQ" if whole_years else ""
    if 1700_01_01 <= middle <= 2200_12_31:
        return "YYYYMMDD"
    if 1900_01_01_00 <= middle <= 2200_12_31_23:
        return "YYYYMMDDHH"
    if not 1900_01 <= middle <= 2100_53:
        return ""
    part = numbers % 100
    if "quarter" in hint and part.max() <= 4:
        return "YYYYQQ"
    new_year = np.isin(numbers[part == 12] + 89, numbers).any()
    months = part.max() <= 12 or (new_year and np.mean(part <= 12) >= _MOSTLY)
    return "YYYYMM" if months and "week" not in hint else "YYYYWW"


def decode(numbers: np.ndarray, code: str) -> np.ndarray:
    """Ticks since 1970, and `NO_DATE` for a number that is no date. Weeks are ISO's, by Monday."""
    scale = 10 ** (len(code) - 4)
    plausible = (numbers >= 1700 * scale) & (numbers < 2201 * scale)
    year, rest = np.divmod(np.where(plausible, numbers, 1970 * scale), scale)
    january = 12 * (year - 1970)
    if code == "YYYYWW":
        ticks = _monday(_first_day(january) + 3) + 7 * (rest - 1)
    elif code in ("YYYYQ", "YYYYQQ"):
        ticks = _first_day(january + 3 * (rest - 1))
    elif code == "YYYYMM":
        ticks = _first_day(january + rest - 1)
    elif code == "YYYYMMDD":
        ticks = _first_day(january + rest // 100 - 1) + rest % 100 - 1
    else:
        days = _first_day(january + rest // 10_000 - 1) + rest // 100 % 100 - 1
        ticks = 3600 * (24 * days + rest % 100)
    return np.where(plausible & (encode(ticks, code) == numbers), ticks, NO_DATE)


def encode(ticks: np.ndarray, code: str) -> np.ndarray:
    """The inverse of `decode`."""
    if code == "YYYYMMDDHH":
        days, seconds = np.divmod(ticks, 86_400)
        return 100 * encode(days, "YYYYMMDD") + seconds // 3600
    days = _monday(ticks) + 3 if code == "YYYYWW" else ticks  # a week's year is its Thursday's
    months = days.view("M8[D]").astype("M8[M]").view(np.int64)
    year, month = 1970 + months // 12, months % 12
    if code == "YYYYWW":
        return 100 * year + (days - _first_day(months - month)) // 7 + 1
    if code in ("YYYYQ", "YYYYQQ"):
        return 10 ** (len(code) - 4) * year + month // 3 + 1
    if code == "YYYYMM":
        return 100 * year + month + 1
    return 10_000 * year + 100 * (month + 1) + days - _first_day(months) + 1


def _first_day(months: np.ndarray) -> np.ndarray:
    return months.view("M8[M]").astype("M8[D]").view(np.int64)


def _monday(days: np.ndarray) -> np.ndarray:
    return days - (days + _EPOCH_WEEKDAY) % 7
