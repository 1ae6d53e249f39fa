"""The warning for prices passed where returns belong."""

import numpy as np

from jaxts._data import Panel
from jaxts._results.status import warn

_POINTS = 64
_FEWEST_PAIRS = 20
_WANDERING = 0.4  # squared changes over the variance: 2 for returns, near 0 for a random walk
_BLOCK = 4096


def warn_of_prices(panel: Panel) -> None:
    """Warn once if any series wanders as levels do."""
    flagged = np.zeros(len(panel), bool)
    for first in range(0, len(panel), _BLOCK):
        rows = np.arange(first, min(first + _BLOCK, len(panel)))
        flagged[rows] = _wanders(panel, rows)
    if flagged.any():
        example = panel.ids[flagged][:1].tolist()[0]
        which = f"{flagged.sum():,} of {len(panel):,} series, such as {example!r}, look"
        warn(
            f"{'The data look' if panel.single else which} like prices, not returns: each value "
            "is close to the last. Pass returns, such as np.diff(np.log(prices))."
        )


def _wanders(panel: Panel, rows: np.ndarray) -> np.ndarray:
    lengths = panel.lengths[rows, None]
    if not lengths.any():
        return np.zeros(len(rows), bool)
    # Pairs of neighbours spread over the series cost little, and find data wherever they start.
    count = np.minimum(lengths - 1, _POINTS)
    places = np.arange(_POINTS) * (lengths - 1) // np.maximum(count, 1)
    inside = np.arange(_POINTS) < count
    index = np.where(inside, panel.offsets[rows, None] + places, 0)
    before, after = panel.values[index], panel.values[index + inside]
    valid = inside & np.isfinite(before) & np.isfinite(after)
    pairs = valid.sum(1)
    with np.errstate(all="ignore"):
        centre = np.sum(before, 1, where=valid) / pairs
        spread = np.sum((before - centre[:, None]) ** 2, 1, where=valid)
        changes = np.sum((after - before) ** 2, 1, where=valid)
        return (pairs >= _FEWEST_PAIRS) & (changes > 0) & (changes < _WANDERING * spread)
