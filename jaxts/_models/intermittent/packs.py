"""The pack in which an item is sold: the amount that all of its sales are multiples of."""

import numpy as np

from jaxts._data import Panel, any_in_series, ragged

_BY_CHANCE = 0.01  # that so many sales in single units share the divisor
_ROUNDING = 1e-6  # which takes in float32's
_LARGEST_WHOLE = 2.0**53
_MOST_FRACTIONAL = 1000  # packs in a sale; any amount is near a multiple of a tiny one


def are_whole(panel: Panel) -> np.ndarray:
    return ~any_in_series(panel, panel.values > np.floor(panel.values))


def find_packs(panel: Panel) -> tuple[np.ndarray, np.ndarray]:
    """Each series' pack, which is 1 if it shows none, and whether it sells whole packs only.

    For whole numbers that is their greatest common divisor, and otherwise the smallest sale.
    """
    whole = are_whole(panel)
    sold = (panel.values > 0) & (panel.values < np.inf)
    counts = np.diff(np.searchsorted(np.flatnonzero(sold), panel.offsets))
    pack, rows, sales = np.ones(len(panel)), np.flatnonzero(counts), panel.values[sold]
    if not len(rows):
        return pack, whole
    starts = ragged.offsets_of(counts[rows])[:-1]
    least, most = np.minimum.reduceat(sales, starts), np.maximum.reduceat(sales, starts)
    divisor = np.gcd.reduceat(np.where(sales < _LARGEST_WHOLE, sales, 1).astype(np.int64), starts)
    with np.errstate(over="ignore", invalid="ignore"):
        multiples = sales / np.repeat(least, counts[rows])
        fits = np.abs(multiples - np.rint(multiples)) <= _ROUNDING * multiples
    fits = np.logical_and.reduceat(fits & (multiples <= _MOST_FRACTIONAL), starts)

    # A fraction is taken to be written with one decimal, so that one in ten fits by chance.
    one_in = np.where(whole[rows], divisor, np.where(fits, 10, 1))
    shown = (counts[rows] - 1) * np.log(one_in) >= -np.log(_BY_CHANCE) - 1e-9
    shown &= (least < most) | any_in_series(panel, panel.values <= 0)[rows]
    pack[rows[shown]] = np.where(whole[rows], divisor, least)[shown]
    return pack, whole | (pack != 1)
