"""Adding later observations to a Panel."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxts._data import ends, groups, placing, prices, ragged, regressors, strays
from jaxts._data.closed.holidays import with_holidays, without_holidays
from jaxts._data.lazy_pandas import pd
from jaxts._data.matching import match_ids, observe_like
from jaxts._data.observations import Observations
from jaxts._data.panel import Panel
from jaxts._data.table import IdType, Table, is_frame
from jaxts._data.time import grid
from jaxts._data.time.calendar import Calendar
from jaxts._data.time.later import locate_later

_EVIDENCE = 8  # distinct values that do not repeat by chance


class News(NamedTuple):
    """What an extension has taken in, and what it has dropped."""

    rows: np.ndarray  # of each new observation
    ticks: np.ndarray  # likewise
    set_aside: strays.Strays


def extend(
    panel: Panel, new_data: object, exog: object = None, end: ends.End | None = None
) -> tuple[Panel, News]:
    """Take in later observations.

    A skipped period is absent, absent ids stay as they are, a stamp that is already there is
    revised, and new ids are appended. Data without stamps follow each series' last point.
    With an `end`, or if the panel had one, every series is run to it or to the last stamp.
    With "observed", rows after a series' last value join the plan.
    A lone row far ahead is dropped once its series goes on from the old end.
    """
    if panel.first_prices is not None:
        extended, news = extend(prices.prices_of(panel), new_data, exog, end)
        return prices.log_returns(extended), news
    extended, given = panel, None
    news = News(np.zeros(0, np.int64), np.zeros(0, np.int64), strays.Strays.none())
    if not is_frame(new_data) or len(Table(new_data, "new_data")):
        new, given = observe_like(panel, new_data, exog)
        extended, news = _merged(panel, new, given)
    observed = ends.is_observed(end) or (end is None and panel.plan is not None)
    if ends.is_last(end) or (end is None and panel.common_end):
        extended = ends.run_to(extended, strays.common_end(extended))
    elif end is not None and not observed:
        past = np.pad(ends.lengths_of_past(panel, extended), (0, len(extended) - len(panel)))
        extended = ends.run_to(extended, end, np.minimum(past, extended.lengths))
    if given is not None and given.stamps is not None and extended.exog is not None:
        first = np.zeros(len(extended), np.int64)
        flat, found = regressors.by_stamp(
            given, extended.ids, extended.calendar, first, extended.lengths
        )
        extended = replace(extended, exog=np.where(found[:, None], flat, extended.exog))
    extended = _as_planned(extended, news, observed)
    if observed:
        extended = ends.run_to(extended, "observed")
    return placing.without_skipped_zeros(extended), news


def _as_planned(panel: Panel, news: News, observed: bool) -> Panel:
    """Points that have entered the past take the regressors that they lack from the plan."""
    if (plan := panel.plan) is None or panel.exog is None:
        return panel
    positions = panel.calendar.locate(plan.rows, plan.ticks)[0]
    inside = (positions >= 0) & (positions < panel.lengths[plan.rows])
    rows, exog, values = plan.rows[inside], panel.exog.copy(), panel.values
    points = panel.offsets[rows] + positions[inside]
    exog[points] = np.where(np.isnan(exog[points]), plan.values[inside], exog[points])
    if observed and panel.absent == "zero":  # what is still to come is no zero
        arrived = panel.offsets[news.rows] + panel.calendar.locate(news.rows, news.ticks)[0]
        known = ~np.isnan(values[arrived].reshape(len(arrived), max(len(panel.variables), 1)))
        last, values = np.full(len(panel), -1), values.copy()
        np.maximum.at(last, news.rows[known.any(1)], arrived[known.any(1)])
        values[points[points > last[rows]]] = np.nan
    return replace(panel, values=values, exog=exog)


def _merged(
    panel: Panel, new: Observations, given: regressors.Regressors | None
) -> tuple[Panel, News]:
    old_count, traded = len(panel), panel.calendar.closed is not None
    panel, holidays = with_holidays(panel)
    ids, targets = match_ids(panel, new)
    if given is not None and given.stamps is None:
        width = len(panel.exog_names)
        flat = regressors.by_order(given, ids[targets], new.counts, width)
        new = replace(new, exog=flat)
    slips: dict[int, str] = {}
    if new.ticks is None:
        _refuse_repeated_past(panel, new, targets)
    else:
        new, slips = placing.on_clock(new, panel.calendar.clock)
        if panel.local_clock:
            new = placing.without_repeated_hour(new, panel.calendar.frequency)

    old_lengths = np.append(panel.lengths, np.zeros(len(ids) - old_count, np.int64))
    rows = np.repeat(targets, new.counts)
    calendar, positions, problems = _locate(panel, new, targets, old_lengths)
    for place, cause in slips.items():
        problems |= dict.fromkeys((targets if new.aligned else targets[[place]]).tolist(), cause)
    sound = ~np.isin(rows, list(problems))
    kept, set_aside = strays.set_aside(panel, rows[sound], positions[sound])
    if len(set_aside.rows):
        holidays = ragged.gather(holidays, panel.offsets[:-1], kept)
        panel, old_lengths[:old_count] = replace(panel.head(kept), aligned=panel.aligned), kept
    before, after = np.zeros_like(old_lengths), np.zeros_like(old_lengths)
    np.maximum.at(before, rows, -positions)
    np.maximum.at(after, rows, positions + 1 - old_lengths[rows])
    _refuse_long_spans(calendar, rows, positions, old_lengths, before + after, problems)
    if problems and new.aligned and len(problems) == len(targets):
        raise ValueError(f"The time stamps of new_data cannot be used: {problems[min(problems)]}.")

    # A series whose new rows are refused keeps its past, so that better rows can revive it.
    failed = np.zeros(len(ids), bool)
    failed[list(problems)] = True
    before[failed] = after[failed] = 0
    for row in np.setdiff1d(list(panel.problems), targets).tolist():
        problems[row] = panel.problems[row]
    lengths = before + old_lengths + after
    grid.check_absent(int(lengths.sum()), len(panel.values) + len(rows))
    offsets = ragged.offsets_of(lengths)
    usable = ~failed[rows]
    points = (offsets[rows] + before[rows] + positions)[usable]
    news = News(rows[usable], calendar.ticks(rows[usable], positions[usable]), set_aside)
    calendar = calendar.shifted(-before)

    fill = 0 if panel.absent == "zero" else np.nan
    values = ragged.widen(panel.values, old_lengths, before, after, fill)
    # Rows that were refused earlier are unknown, not zero.
    revived = np.fromiter(panel.problems, np.int64)
    revived = revived[old_lengths[revived] > 0]
    values[ragged.ranges(offsets[revived + 1] - after[revived], after[revived])] = np.nan
    values[points] = new.values[usable]
    flat_exog = None
    if panel.exog is not None:
        flat_exog = ragged.widen(panel.exog, old_lengths, before, after, np.nan)
        if new.exog is not None:
            flat_exog[points] = new.exog[usable]

    same_axis = ragged.common_length(lengths) is not None and np.ptp(calendar.start) == 0
    extended = replace(
        panel,
        values=values,
        offsets=offsets,
        ids=ids,
        calendar=calendar,
        exog=flat_exog,
        problems=problems,
        labels=groups.carried_on(panel.labels, new.labels, ids, targets),
        stamped=panel.stamped or new.ticks is not None,
        single=panel.single and len(ids) == 1,
        aligned=bool(panel.aligned and same_axis),
        id_type=_with_categories(panel, ids[old_count:]),
    )
    doubtful = new.unnamed and (positions < old_lengths[rows]).any()
    if doubtful and (before.any() or panel.revised_in(extended, np.arange(old_count)).any()):
        raise ValueError(
            "The index of new_data has no name and reaches into the past, so it may be time or "
            "left over from slicing. To revise the past, name it 'ds'; to append, reset it."
        )
    if not traded:
        return extended, news
    absent = ragged.widen(holidays, old_lengths, before, after, True) > 0
    absent[points] = False
    return without_holidays(extended, absent), news


def _refuse_repeated_past(panel: Panel, new: Observations, targets: np.ndarray) -> None:
    """Without stamps, a whole history that is sent again would be appended to itself."""
    rows = targets[known := targets < len(panel)]
    lengths = panel.lengths[rows]
    if (new.counts[known] < lengths).any() or lengths.sum() < _EVIDENCE:
        return
    old = ragged.gather(panel.values, panel.offsets[rows], lengths)
    again = ragged.gather(new.values, new.offsets[:-1][known], lengths)
    if np.array_equal(old, again, equal_nan=True) and len(np.unique(old)) >= _EVIDENCE:
        raise ValueError(
            "new_data has no time stamps and begins with the whole past. "
            "Pass only the observations that follow."
        )


def _locate(
    panel: Panel, new: Observations, targets: np.ndarray, lengths: np.ndarray
) -> tuple[Calendar, np.ndarray, dict[int, str]]:
    """The calendar with new ids added, each new point's position, and the rows that fail."""
    calendar, counts, unseen = panel.calendar, new.counts, targets >= len(panel)
    if new.ticks is None:
        if unseen.any() and calendar.clock.kind != "integer":
            raise ValueError(
                "new_data has new ids but no time stamps. Pass a frame with a time column."
            )
        added = replace(Calendar.positional(int(unseen.sum())), frequency=calendar.frequency)
        return calendar.followed_by(added), ragged.ranges(lengths[targets], counts), {}
    ticks = np.tile(new.ticks, len(counts)) if new.aligned else new.ticks
    guessed = not calendar.frequency.stated and panel.absent == "missing"
    guessed &= calendar.clock.kind != "period"
    return locate_later(calendar, lengths, targets, ticks, counts, guessed)


def _refuse_long_spans(
    calendar: Calendar,
    rows: np.ndarray,
    positions: np.ndarray,
    old_lengths: np.ndarray,
    growth: np.ndarray,
    problems: dict[int, str],
) -> None:
    lengths = old_lengths + growth
    for row in np.flatnonzero(grid.too_long(lengths, growth)).tolist():
        stamps = np.union1d(np.arange(old_lengths[row]), positions[rows == row])
        gaps = np.diff(stamps, append=stamps[-1])
        if row not in problems and grid.too_long(lengths[row], gaps.max()):
            start = stamps[gaps.argmax()]
            problems[row] = grid.span_problem(calendar, row, lengths[row], gaps.max(), start)


def _with_categories(panel: Panel, new_ids: np.ndarray) -> IdType:
    known = panel.id_type.categories
    if known is None or not len(new_ids):
        return panel.id_type
    return replace(panel.id_type, categories=pd.unique(np.concatenate([known, new_ids])))
