"""Short seasons, as a value for each slot of a cycle that may drift from turn to turn.

A point's seasonal value is made from other turns only, and in the main from earlier ones. What
remains is therefore as large as a forecast's error, and a season that is only noise shows as such.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.timeline import Slots
from jaxts._workflows.former_auto import windows
from jaxts._workflows.former_auto.windows import ratio, zeroed

# The half-life in turns, and the share of a turn over which neighbouring slots are averaged
MEMORIES = ((np.inf, 0.0), (16, 0.0), (4, 0.0), (1.2, 0.0), (0.25, 0.0), (32, 0.12), (4, 0.12))
_ROUGH_TURNS = 21
_RECENT_TURNS = 8

SlotTest = Callable[[Slots, np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Table:
    """Values and their weights, added up by (series, turn, slot)."""

    slots: Slots
    values: np.ndarray  # (series, past)
    weights: np.ndarray | float = 1.0

    @cached_property
    def _last_turn(self) -> np.ndarray:
        return windows.at(self.slots.turn, windows.span(self.values)[1][:, None])

    @cached_property
    def _shape(self) -> tuple[int, int, int]:
        return len(self.values), int(self._last_turn.max()) + 2, self.slots.size

    @cached_property
    def _cells(self) -> np.ndarray:
        """Of every column. All turns after the last one with data are alike."""
        series, turns, count = self._shape
        turn = np.minimum(self.slots.turn, self._last_turn + 1)
        return (np.arange(series)[:, None] * turns + turn) * count + self.slots.slot

    def _added(self, values: np.ndarray) -> np.ndarray:
        cells = self._cells[:, : values.shape[1]].ravel()
        return np.bincount(cells, values.ravel(), int(np.prod(self._shape))).reshape(self._shape)

    @cached_property
    def counts(self) -> np.ndarray:
        return self._added(~np.isnan(self.values) * self.weights * 1.0)

    @cached_property
    def sums(self) -> np.ndarray:
        return self._added(zeroed(self.values) * self.weights)

    def spread(self, table: np.ndarray) -> np.ndarray:
        """From (series, turn, slot), or (series, 1, slot), to every column."""
        return np.broadcast_to(table, self._shape).ravel()[self._cells]

    def recent(self, table: np.ndarray, turns: int = _RECENT_TURNS) -> np.ndarray:
        """Totals over each series' latest turns, as (series, 1, slot)."""
        latest = np.arange(self._shape[1]) >= self._last_turn - turns
        return (table * latest[..., None]).sum(1, keepdims=True)

    def rough(self, turns: int = _ROUGH_TURNS) -> np.ndarray:
        """Each slot's mean over the turns around, its own included."""
        half, every = turns // 2, np.arange(self._shape[1])
        centre = np.maximum(np.minimum(every, self._last_turn - half), half)

        def around(table: np.ndarray) -> np.ndarray:
            running = np.pad(np.cumsum(table, 1), ((0, 0), (1, 0), (0, 0)))
            rows, top = np.arange(len(table))[:, None], table.shape[1]
            return running[rows, np.minimum(centre + half + 1, top)] - running[rows, centre - half]

        counts = around(self.counts)
        return self.spread(ratio(around(self.sums), counts * (counts > windows.TINY)))

    def from_other_turns(self, wanted: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """The estimate under each of the `wanted` of `MEMORIES`, as (series, turn, slot)."""
        both = np.stack([self.sums, self.counts])
        others = both.sum(2, keepdims=True) - both
        lasting = ratio(others[0], others[1] * (others[1] > windows.TINY))
        for place in np.flatnonzero(wanted).tolist():
            half_life, share = MEMORIES[place]
            if half_life == np.inf:
                yield place, lasting
                continue
            sums, counts = _averaged_around(_remembered(both, half_life), share)
            yield place, (sums + 1e-6 * lasting) / (counts + 1e-6)


def _remembered(tables: np.ndarray, half_life: float) -> np.ndarray:
    """Decayed totals of earlier turns. Later ones stand in while there are few of those."""
    decay, turns = 0.5 ** (1 / half_life), tables.shape[2]
    totals = np.zeros(tables.shape)
    totals[:, :, 1:] = windows.decayed_sum(tables[:, :, :-1], decay, 2)
    early = min(turns - 1, int(30 * half_life) + 1)
    later = windows.decayed_sum(tables[:, :, early:0:-1], decay, 2)[:, :, ::-1]
    totals[:, :, :early] += decay ** (2 * np.arange(early))[:, None] * later
    return totals


def _half_width(slots: int, share: float) -> int:
    return int(slots * share / 2)


def _averaged_around(tables: np.ndarray, share: float) -> np.ndarray:
    """Totals over neighbouring slots, the nearer counting more."""
    half = _half_width(tables.shape[-1], share)
    if not half:
        return tables
    wrapped = np.concatenate([tables[..., -half - 1 :], tables, tables[..., : half + 1]], -1)
    twice = windows.moving_sum(windows.moving_sum(wrapped, half + 1), half + 1)
    return twice[..., half + 1 : -half - 1]


def season(table: Table, shares: np.ndarray) -> np.ndarray:
    """The season in every column."""
    total = np.zeros(table.sums.shape)
    for place, estimate in table.from_other_turns(shares.sum(0)):
        total += shares[:, place, None, None] * estimate
    return table.spread(total)


def _never(table: Table, chances: np.ndarray, hits: np.ndarray) -> np.ndarray:
    """The slots in which something has not happened once, where that cannot be luck."""
    tries, some = np.round(chances), hits > 0
    elsewhere = ratio((hits + 0.0).sum(2, keepdims=True), (chances * some).sum(2, keepdims=True))
    luck = (1 - np.minimum(elsewhere, 1)) ** tries * table.slots.size
    return table.spread(~some & (tries >= 3) & (luck < 0.01))


def closed(slots: Slots, y: np.ndarray) -> np.ndarray:
    """The columns of slots that have lately been zero, always: a shop's nights or Sundays."""
    table = Table(slots, np.where(np.isnan(y), np.nan, y != 0))
    return _never(table, table.recent(table.counts), table.recent(table.sums))


def unseen(slots: Slots, y: np.ndarray) -> np.ndarray:
    """The columns of slots that the data always leave out."""
    first, last = (end[:, None] for end in windows.span(y))
    columns = np.arange(y.shape[1])
    table = Table(slots, np.where((first <= columns) & (columns <= last), ~np.isnan(y), np.nan))
    return _never(table, table.counts.sum(1, keepdims=True), table.sums.sum(1, keepdims=True))
