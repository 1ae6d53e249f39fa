"""What a pooled fit has learnt from its fleet, and each series' share of it."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from jaxts._data import Panel
from jaxts._workflows.auto import rows
from jaxts._workflows.auto.state import Effects, Prior, Priors, RegressorCurves
from jaxts.core._additive import constants
from jaxts.core._additive.terms.regressors import MEDIAN


def label_texts(panel: Panel, group: str, chosen: np.ndarray) -> list[str | None]:
    return [None if label is None else str(label) for label in panel.labels[group][chosen].tolist()]


@dataclass(frozen=True, eq=False)
class PriorTables:
    """The priors as arrays."""

    priors: Priors

    @cached_property
    def _tables(self) -> dict[str, list[np.ndarray]]:
        """For each grouping a row for each label, and a last one of zeros for an unknown label."""

        def table(prior: Prior, values: tuple[float, ...], labels: int) -> np.ndarray:
            return np.pad(
                np.reshape(values, (labels, *prior.shape)), [(0, 1)] + [(0, 0)] * len(prior.shape)
            )

        sizes = [1, *map(len, self.priors.labels)]
        return {
            prior.name: [table(prior, *pair) for pair in zip(prior.values, sizes, strict=True)]
            for prior in self.priors.parts
        }

    @cached_property
    def _places(self) -> list[dict[str | None, int]]:
        return [{label: place for place, label in enumerate(own)} for own in self.priors.labels]

    def of(self, panel: Panel, chosen: np.ndarray) -> dict[str, np.ndarray]:
        """Each prior for these series: the fleet's, plus those of their groups."""
        places = [np.zeros(len(chosen), np.int64)]
        for group, known in zip(self.priors.groups, self._places, strict=True):
            places.append(
                np.array(
                    [known.get(text, -1) for text in label_texts(panel, group, chosen)], np.int64
                )
            )
        return {
            name: np.sum([table[place] for table, place in zip(tables, places, strict=True)], 0)
            for name, tables in self._tables.items()
        }


@dataclass(frozen=True, eq=False)
class SharedEffects:
    """What some series borrow, in the form of their own estimates."""

    priors: Priors
    parts: dict[str, np.ndarray]
    own_knots: np.ndarray
    signs: np.ndarray  # by numeric regressor

    @cached_property
    def _knots(self) -> np.ndarray:
        """The fleet's, which for a price are multiples of each series' own median."""
        knots = np.reshape(self.priors.knots, (-1, len(constants.KNOTS)))
        scale = np.where(self.priors.relative, np.maximum(self.own_knots[..., MEDIAN], 0), 1)
        return knots * scale[..., None]

    @cached_property
    def _rises(self) -> np.ndarray:
        rises = self.parts["curves"] * (np.diff(self._knots) > 0)
        return np.where(self.signs[:, None] * rises < 0, 0, rises)

    @cached_property
    def familiar(self) -> RegressorCurves:
        curve = np.pad(np.cumsum(self._rises, 2), ((0, 0), (0, 0), (1, 0)))
        levels = self.parts["levels"]
        return RegressorCurves(
            knots=self._knots,
            curve=curve - curve[..., MEDIAN, None],
            curve_variance=np.zeros(curve.shape),
            shrunk_variance=np.zeros(curve.shape),
            reach=np.full(curve.shape[:2], constants.SHARED_REACH),
            level_count=(levels != 0).astype(np.int64),
            level_variance=np.zeros(levels.shape),
        )

    @cached_property
    def effects(self) -> Effects:
        count, line = len(self.own_knots), self._rises.sum(2, keepdims=True)
        ramps = self._rises - line * rows.ratio(
            np.diff(self._knots), np.ptp(self._knots, axis=2, keepdims=True)
        )
        keys = np.tile(np.array(self.priors.marked_keys, np.int64), (count, 1))
        return replace(
            Effects.none(count),
            seasons=self.parts["seasons"],
            curves=np.concatenate([line, ramps], 2),
            levels=self.parts["levels"],
            marked_key=keys,
            marked=self.parts["marked"],
            marked_variance=np.zeros(keys.shape),
        )
