"""Zeros that say nothing of demand: before a launch, at closed times, and out of stock."""

from dataclasses import replace

import numpy as np

from jaxts._workflows.auto import rows
from jaxts._workflows.auto.priors import SharedEffects
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import Zeros
from jaxts._workflows.auto.timeline import YEAR, Cycle
from jaxts.core._additive import constants

OPEN, CLOSED, UNSEEN = range(3)  # a slot of a cycle
NEUTRAL, CLOSES, OPENS = range(3)  # a state of a regressor


def _stand_ins(y: np.ndarray) -> np.ndarray:
    """The top of a cluster of values that lies far below all the others; 0 for none."""
    found, sizes = np.zeros(len(y)), np.where(y == 0, np.nan, np.abs(y))
    wide = np.fmin.reduce(sizes, 1) < constants.STAND_IN * np.fmax.reduce(sizes, 1)
    for row in np.flatnonzero(wide):
        ordered = np.sort(sizes[row][~np.isnan(sizes[row])])
        top = int(np.diff(np.log(ordered)).argmax())
        low, others = ordered[: top + 1], ordered[top + 1 :]
        share = constants.STAND_IN if low[0] == low[-1] else constants.STAND_IN**2
        apart = low[-1] < min(share * np.median(others), others[0] / 20)
        if apart and len(low) > 1 and len(others) > max(2, 0.02 * len(low)):
            found[row] = low[-1]
    return found


def true_values(series: Series, stand_in: np.ndarray) -> np.ndarray:
    return (
        np.where(np.abs(series.y) <= stand_in[:, None], 0, series.y) if stand_in.any() else series.y
    )


def _states(series: Series) -> np.ndarray:
    """(series, columns, regressors): a text's level, or whether a number is 0 or 1; else -1."""
    x = series.exog
    return np.where((series.level_counts > 0) & (x >= 0) | (x == 0) | (x == 1), x, -1).astype(
        np.int32
    )


def tally(series: Series, y: np.ndarray, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The observations, and the zeros, in each state: (series, regressors, states)."""
    size = max(series.level_counts.max(), 2)
    states = _states(series)[:, : y.shape[1]].transpose(2, 0, 1)
    seen, zero = (
        np.stack([rows.counts_by(state, among & flag & (state >= 0), size) for state in states], 1)
        for flag in (~np.isnan(y), y == 0)
    )
    # 1 is a state of a flag, but a price of 1 is just a price.
    flags = (seen.sum(2) == (among & ~np.isnan(y)).sum(1)[:, None]) | (series.level_counts > 0)
    seen[..., 1] *= flags
    return seen, zero


def _switched(series: Series, switches: np.ndarray, meaning: int) -> np.ndarray:
    found = np.zeros(series.line.shape, bool)
    for place in np.flatnonzero((switches == meaning).any((0, 2))):
        state = _states(series)[..., place]
        table = rows.widened(switches[:, place], max(switches.shape[2], state.max() + 1))
        found |= (np.take_along_axis(table, np.maximum(state, 0), 1) == meaning) & (state >= 0)
    return found


def _closing_states(series: Series, y: np.ndarray) -> np.ndarray:
    """The regressor that explains most zeros comes first, since others may merely go with it."""
    closes, among = np.zeros((len(y), 1, 1), bool), np.ones(y.shape, bool)
    for first in (True, False):
        seen, zero = tally(series, y, among)
        all_seen, all_zero = (
            (among & flag).sum(1)[:, None, None] for flag in (~np.isnan(y), y == 0)
        )
        elsewhere = (all_zero - zero + 1) / (all_seen - seen + 2)
        found = (seen > 0) & (zero >= (1 - constants.SWITCH_SLIPS) * seen)
        found &= elsewhere**seen < constants.SWITCH_BY_CHANCE
        if first:
            found &= (np.arange(seen.shape[1]) == (found * seen).sum(2).argmax(1)[:, None])[
                ..., None
            ]
        closes = closes | found
        among = ~_switched(series, closes * CLOSES, CLOSES)
    return closes


def _never(tries: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """The slots in which something has not happened once, where that cannot be luck."""
    elsewhere = rows.ratio(hits.sum(1, keepdims=True), (tries * (hits > 0)).sum(1, keepdims=True))
    luck = (1 - np.minimum(elsewhere, 1)) ** tries * tries.shape[1]
    return (hits == 0) & (tries >= 3) & (luck < constants.BY_CHANCE)


def _times(series: Series, cycle: Cycle, y: np.ndarray, switched_off: np.ndarray) -> np.ndarray:
    """The slots that have lately been zero, always, and those that the data always leave out."""
    slots, seen, columns = series.line.slots(cycle), ~np.isnan(y), np.arange(y.shape[1])
    first, last = rows.first_seen(y)[:, None], rows.last_seen(y)[:, None]
    found = np.zeros((len(y), slots.size), np.int8)
    if (y == 0).any():
        turn = np.take_along_axis(slots.turn, last, 1)
        recent = seen & ~switched_off & (slots.turn >= turn - constants.CLOSED_TURNS)
        tries, hits = (
            rows.counts_by(slots.slot, f, slots.size) for f in (recent, recent & (y != 0))
        )
        found[_never(tries, hits)] = CLOSED
    if seen.sum() < (last - first + 1).sum():
        due = (first <= columns) & (columns <= last)
        found[_never(*(rows.counts_by(slots.slot, f, slots.size) for f in (due, seen)))] = UNSEEN
    return found * (last - first + 1 >= constants.FEWEST_TURNS * cycle.steps)


def _at_times(series: Series, times: np.ndarray, state: int) -> np.ndarray:
    found = np.zeros(series.line.shape, bool)
    for place in np.flatnonzero((times == state).any((0, 2))):
        slot = series.line.slots(series.short[place]).slot
        found |= np.take_along_axis(times[:, place], slot, 1) == state
    return found


def switched_off(series: Series, zeros: Zeros) -> np.ndarray:
    return _switched(series, zeros.switches, CLOSES)


def closed(series: Series, zeros: Zeros) -> np.ndarray:
    by_time = _at_times(series, zeros.times, CLOSED) & ~_switched(series, zeros.switches, OPENS)
    return by_time | switched_off(series, zeros)


def gate(series: Series, zeros: Zeros) -> np.ndarray:
    """1 in each column; 0 where the series is closed, and NaN where it is never observed."""
    shut = closed(series, zeros) | (series.line.positions < zeros.launch[:, None])
    return np.where(_at_times(series, zeros.times, UNSEEN), np.nan, 1.0 * ~shut)


def _open_values(series: Series, zeros: Zeros) -> np.ndarray:
    y = true_values(series, zeros.stand_in)
    return np.where(closed(series, zeros)[:, : y.shape[1]] & (y == 0), np.nan, y)


def recency(y: np.ndarray, half_life: float) -> np.ndarray:
    return np.exp2(np.cumsum(~np.isnan(y[:, ::-1]), 1)[:, ::-1] / -half_life)


def _launch_column(y: np.ndarray) -> np.ndarray:
    """Where each series really begins, if it opens with too many zeros for chance."""
    first, seen = (rows.zeroed(y) != 0).argmax(1), ~np.isnan(y)
    run = (seen & (np.arange(y.shape[1]) < first[:, None])).sum(1)
    since = seen.sum(1) - run
    chance = ((y == 0).sum(1) - run + 1) / (since + 2)
    # To begin a slow item with its first sale would overstate it, until it has a long history.
    settled = (since >= constants.RECENT) | (chance <= 0.15)
    return np.where(settled & (run >= 3) & (chance**run < constants.BY_CHANCE), first, 0)


def _has_stopped(y: np.ndarray) -> np.ndarray:
    active = rows.zeroed(y) != 0
    over = ~np.logical_or.accumulate(active[:, ::-1], 1)[:, ::-1]
    run = (over & ~np.isnan(y)).sum(1)
    before = np.where(over, np.nan, y)[long := run >= constants.SHORTEST_RUN]
    weights = recency(before, constants.RECENT) * ~np.isnan(before)
    chance = ((weights * ~active[long]).sum(1) + 1) / (weights.sum(1) + 2)
    long[long] = chance ** run[long] < constants.RUN_BY_CHANCE
    return long


def _stock_outs(y: np.ndarray, year: float) -> np.ndarray:
    """Runs of zeros between sales that are far too long for chance, and are no off-season."""
    zero, sold = y == 0, rows.zeroed(y) != 0
    count = np.cumsum(zero, 1, np.int32)
    before = np.maximum.accumulate(np.where(sold, count, -1), 1)
    after = np.minimum.accumulate(np.where(sold, count, y.shape[1] + 1)[:, ::-1], 1)[:, ::-1]
    run = np.where(zero & (before >= 0) & (after <= y.shape[1]), after - before, 0)
    found = np.zeros(y.shape, bool)
    for _ in range(2):  # one stock-out would hide the next
        longest = np.where(found, 0, run).max(1)
        zeros = (zero & ~found).sum(1) - longest
        chance = (zeros + 1) / (zeros + sold.sum(1) + 2)
        needed = np.maximum(
            np.log(constants.RUN_BY_CHANCE) / np.log(chance), constants.SHORTEST_RUN
        )
        found = run >= needed[:, None]
    if (lag := round(year)) < y.shape[1] and found.any():
        long = zero & (found | (run == 0))
        again = np.zeros(y.shape, bool)
        again[:, :-lag] = long[:, lag:]
        again[:, lag:] |= long[:, :-lag]
        runs = np.cumsum(sold, 1)
        size = int(runs.max()) + 1
        echoes, points = (rows.counts_by(runs, flags, size) for flags in (found & again, found))
        # A run that outlasts the year echoes itself, but is no off-season.
        found &= np.take_along_axis(2 * echoes < points, runs, 1) | (run >= lag)
    return found


def find(series: Series) -> Zeros:
    share = series.share(np.zeros((len(series), len(series.signs), len(constants.KNOTS))))
    return with_borrowed(series, _own(series), share)


def _own(series: Series) -> Zeros:
    count, stand_in = len(series), _stand_ins(series.y)
    y, regressors = true_values(series, stand_in), len(series.level_counts)
    switches = np.zeros((count, regressors, 2), np.int8)
    if has_zeros := bool((y == 0).any()):
        switches = (_closing_states(series, y) * CLOSES).astype(np.int8) if regressors else switches
    off = _switched(series, switches, CLOSES)
    longest = max(
        (series.line.slots(c).size for c in series.short if c.steps < y.shape[1]), default=0
    )
    times = np.zeros((count, len(series.short), longest), np.int8)
    for place, cycle in enumerate(series.short):
        if cycle.steps < y.shape[1]:
            times[:, place] = rows.widened(_times(series, cycle, y, off), longest)
    if regressors and (times == CLOSED).any():
        seen, zero = tally(series, y, _at_times(series, times, CLOSED))
        opens = (seen >= 2) & (zero <= constants.SWITCH_SLIPS * seen) & (switches == NEUTRAL)
        switches = np.where(opens, np.int8(OPENS), switches)
    none = np.zeros(count, np.int64)
    zeros = Zeros(stand_in=stand_in, launch=none, stopped=none > 0, times=times, switches=switches)
    if not has_zeros:
        return zeros
    y = _open_values(series, zeros)
    launch = np.maximum(series.line.positions[np.arange(count), _launch_column(y)], 0)
    y[series.line.positions < launch[:, None]] = np.nan
    return replace(zeros, launch=launch, stopped=_has_stopped(y))


def with_borrowed(series: Series, zeros: Zeros, share: SharedEffects | None) -> Zeros:
    """Closed also where most of its groups are, unless it has ever sold there."""
    if share is None:
        return zeros
    sold = rows.zeroed(true_values(series, zeros.stand_in)) != 0
    usual = share.parts["times"] > 0.5
    slots = max(usual.shape[2], zeros.times.shape[2])
    times, usual = (rows.widened(a, len(series.short), slots) for a in (zeros.times, usual))
    for place in np.flatnonzero(usual.any((0, 2))):
        own = rows.counts_by(series.line.slots(series.short[place]).slot, sold, slots)
        times[:, place][usual[:, place] & (own == 0) & (times[:, place] == OPEN)] = CLOSED
    switches, usual = zeros.switches, share.parts["switches"] > 0.5
    if usual.any():
        sales = tally(series, series.y, sold)[0]
        switches, usual = (rows.widened(a, *sales.shape[1:]) for a in (switches, usual))
        switches[usual & (sales == 0)] = CLOSES
    return replace(zeros, times=times, switches=switches)


def demand(series: Series, zeros: Zeros) -> np.ndarray:
    """The data, without the zeros that say nothing and the points that lack a regressor."""
    y, past = _open_values(series, zeros), series.line.past
    y[series.line.positions[:, :past] < zeros.launch[:, None]] = np.nan
    if len(some := np.flatnonzero((y == 0).sum(1) >= constants.SHORTEST_RUN)):
        longest = max((cycle.steps for cycle in series.cycles), default=np.inf)
        year = YEAR / series.line.step if series.line.step else longest
        y[some] = np.where(_stock_outs(y[some], min(max(year, 1), past)), np.nan, y[some])
    lacking = np.isnan(series.exog[:, :past])
    lacking = (lacking & (~lacking & ~np.isnan(y)[..., None]).any(1, keepdims=True)).any(2)
    y[lacking & (~lacking & ~np.isnan(y)).any(1, keepdims=True)] = np.nan
    return y
