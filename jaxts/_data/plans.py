"""The rows after each series' last value, which `end="observed"` keeps as future regressors."""

from dataclasses import dataclass

import numpy as np

from jaxts._data import ragged


@dataclass(frozen=True)
class Plan:
    """Regressors by stamp, series after series. Series past the last of these have none."""

    values: np.ndarray  # float64, (total, k), in the form of the panel's `exog`
    ticks: np.ndarray  # int64, (total,)
    offsets: np.ndarray  # int64, (series + 1,)

    @classmethod
    def of(cls, rows: np.ndarray, ticks: np.ndarray, values: np.ndarray, count: int) -> "Plan":
        """From points in any order. Of two at one stamp, the later counts; empty ones go."""
        kept = np.flatnonzero(~np.isnan(values).all(1))
        kept = kept[np.lexsort((ticks[kept], rows[kept]))]
        rows, ticks = rows[kept], ticks[kept]
        last = np.append((np.diff(rows) != 0) | (np.diff(ticks) != 0), True)[: len(kept)]
        offsets = ragged.offsets_of(np.bincount(rows[last], minlength=count))
        return cls(values[kept[last]], ticks[last], offsets)

    @property
    def rows(self) -> np.ndarray:
        return ragged.rows_of(np.diff(self.offsets))

    def take(self, rows: np.ndarray) -> "Plan":
        rows = np.minimum(rows, len(self.offsets) - 1)
        counts = np.diff(self.offsets, append=self.offsets[-1])[rows]
        points = ragged.ranges(self.offsets[rows], counts)
        return Plan(self.values[points], self.ticks[points], ragged.offsets_of(counts))
