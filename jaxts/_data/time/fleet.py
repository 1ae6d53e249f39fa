"""What all series of a call share: how their stamps are read, and one frequency."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxts._data import ragged
from jaxts._data.lazy_pandas import pd
from jaxts._data.time import codes, grid, zones
from jaxts._data.time.clock import NO_STAMP, Clock
from jaxts._data.time.frequency import Freq, Frequency, as_offset, can_spell, fixed
from jaxts._data.time.inference import infer_frequency, skips_days

_SAMPLE_SERIES = 32
_SAMPLE_POINTS = 2000
_CODE_STEPS = {
    **dict.fromkeys(("YYYYQ", "YYYYQQ"), Frequency("month", 3)),
    "YYYYMM": Frequency("month", 1),
    "YYYYWW": Frequency("wall", 7),
    "YYYYMMDD": Frequency("wall", 1),
    "YYYYMMDDHH": Frequency("elapsed", 3600),
}


class Timing(NamedTuple):
    """As `freq`, it reads one part of a fleet as another part was read."""

    clock: Clock
    frequency: Frequency


def fleet_clock(ticks: np.ndarray, clock: Clock, freq: Freq | None, name: str) -> Clock:
    """The clock that stamps stand for: whole numbers may be dates, and UTC a local midnight."""
    if clock.kind == "datetime" and clock.unit != "D" and clock.local_zone in (None, "UTC"):
        sample = ticks[:: max(len(ticks) // 997, 1)]
        in_utc = replace(clock, zone="UTC").index(sample[sample != NO_STAMP])
        return replace(clock, home=zones.zone_of_midnights(in_utc))
    if clock.kind != "integer" or str(freq).isdecimal() or ticks.max() < codes.SMALLEST:
        return clock
    offset = None if freq is None else as_offset(freq)
    hint = (name if offset is None else type(offset).__name__).lower()
    numbers = np.sort(pd.unique(ticks))
    code = codes.recognise(numbers[numbers != NO_STAMP], hint)
    return Clock("datetime", codes.UNITS[code], code=code, code_type=clock.unit) if code else clock


def fleet_frequency(ticks: np.ndarray, offsets: np.ndarray, clock: Clock) -> Frequency:
    """Of the frequencies that a sample of the series suggest, the one that suits the most."""
    if clock.kind == "period":
        return Frequency("elapsed", clock.index(ticks[:0]).freq.n)
    first, last = ticks[offsets[:-1]], ticks[offsets[1:] - 1]
    sample = _sample(ticks, offsets, np.flatnonzero(last > first))
    if not sample:
        if clock.kind == "integer" or clock.code:
            return _CODE_STEPS.get(clock.code, Frequency())
        raise ValueError(
            "No series has two different time stamps, so the frequency cannot be inferred. "
            f"Give it, for example freq={'MS' if clock.kind == 'datetime' else 'h'!r} or freq='D'."
        )
    votes: Counter[Frequency] = Counter()
    for series in sample:
        found = infer_frequency(series, clock)
        # Mondays, Wednesdays and Fridays are content with the others' working week.
        content = (
            clock.kind == "datetime"
            and found == fixed(clock.day, clock)
            and skips_days(series, clock)
        )
        weight = 0 if content else len(series)
        votes[found if can_spell(clock, found) else _CODE_STEPS[clock.code]] += weight
    if len(votes) == 1 and next(iter(votes)).scale != "business_day":
        return next(iter(votes))
    joined, bounds = np.concatenate(sample), ragged.offsets_of(np.array([len(s) for s in sample]))

    def merit(frequency: Frequency) -> tuple[int, int]:
        refused = grid.place(joined, bounds, clock, frequency, refuse_coarser=True).problems
        return -len(refused), votes[frequency]

    best = max(votes, key=merit)
    if best.scale == "business_day" and -2 * merit(best)[0] > len(sample):
        return fixed(clock.day, clock)  # a market that opens on some weekends
    return best


def has_other_week(ticks: np.ndarray, offsets: np.ndarray, placed: grid.Placement) -> bool:
    """Whether some series that a five-day week refuses is open on other days as a rule."""
    clock, frequency = placed.calendar.clock, placed.calendar.frequency
    if frequency.scale != "business_day":
        return False
    refused = np.fromiter(placed.problems, np.int64)
    found = {infer_frequency(series, clock) for series in _sample(ticks, offsets, refused)}
    others = found - {frequency}
    return any(
        other.scale == "business_day" or other == fixed(clock.day, clock) for other in others
    )


def _sample(ticks: np.ndarray, offsets: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """The latest distinct ticks of some of these series, each of two at least."""
    rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLE_SERIES)).astype(int)]
    tails = [np.unique(ticks[offsets[row] : offsets[row + 1]][-_SAMPLE_POINTS:]) for row in rows]
    return [known for tail in tails if len(known := tail[tail != NO_STAMP]) > 1]
