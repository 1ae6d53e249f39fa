"""The models and the smoothed levels that a fit combines."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._workflows.auto.members import MemberOutputs
from jaxts._workflows.former_auto import windows
from jaxts._workflows.former_auto.windows import TINY, lagged, ratio, zeroed

HORIZONS = 2 ** np.arange(9)
HALF_LIVES = (1.0, 3.0, 9.0, 27.0, 81.0, 400.0)
SCORES = np.array([-2.576, -1.96, -1.5, -1.0, -0.5, 0.0, 0.5, 1.0, 1.5, 1.96, 2.576])  # normal
_MOST_UNREST = 2.0  # a greater outbreak has already raised the errors that this multiplies
_UNREST = ((20, 0.3), (200, 0.7))  # half-lives and their shares


@dataclass(frozen=True, eq=False)
class Candidates:
    """Every way of forecasting what remains of some series."""

    cleaned: np.ndarray
    spread: np.ndarray  # over the past
    sparse: np.ndarray
    models: MemberOutputs

    @cached_property
    def levels(self) -> np.ndarray:
        """(series, 1 + half-lives, time)"""
        smoothed = windows.smoothed(self.cleaned, HALF_LIVES)
        return np.stack([windows.carried(self.cleaned), *smoothed], 1)

    @property
    def recent_level(self) -> np.ndarray:
        return self.levels[:, 2, -1]

    @cached_property
    def forecasts(self) -> np.ndarray:
        """(series, candidates, h)"""
        flat = np.repeat(self.levels[..., -1:], self.models.forecasts.shape[2], 2)
        return np.concatenate([self.models.forecasts, flat], 1)

    @cached_property
    def one_step(self) -> np.ndarray:
        """(series, candidates, time). Before a model's window a smoothed level stands in for it."""
        levels = lagged(self.levels, 1)
        fitted = self.models.fitted
        return np.concatenate([np.where(np.isnan(fitted), levels[:, 2:3], fitted), levels], 1)

    @cached_property
    def changes(self) -> np.ndarray:
        return np.abs(self.cleaned - lagged(self.levels[:, 1], 1)) / self.spread

    def unrest(self, usual: np.ndarray) -> np.ndarray:
        """How large the changes have lately been at each time, against the `usual` size."""
        relative = ratio(self.changes, usual[:, None] * (usual[:, None] > TINY), 1.0)
        known, total = 1.0 * ~np.isnan(self.changes), np.zeros(relative.shape)
        relative = zeroed(relative) * known
        for half_life, share in _UNREST:
            sums, counts = windows.decayed_sum(np.stack([relative, known]), 0.5 ** (1 / half_life))
            total += share * (sums + 3) / (counts + 3)
        return np.minimum(total, _MOST_UNREST)
