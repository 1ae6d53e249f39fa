"""Splits noisy estimates from many series into what the fleet and each group have in common.

Each column is a model with random effects, `estimate = fleet + groups + own + error`, which is
fitted by backfitting, with variances from moments.
"""

from typing import NamedTuple

import numpy as np

from jaxts._data.lazy_pandas import pd
from jaxts.core._additive import constants


class CommonEffects(NamedTuple):
    effects: list[np.ndarray]  # for each grouping, (groups, columns)
    residuals: np.ndarray  # (series, columns): what the groups leave unexplained; NaN for nothing


def _ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom > 0)


def _own_variance(left: np.ndarray, variances: np.ndarray, known: np.ndarray) -> np.ndarray:
    """At which half of the squares lie within their expected median, so wild ones hardly count."""
    excess = np.sort(np.where(known, left**2 / 0.455 - variances, np.inf), 0)
    middle = np.take_along_axis(excess, known.sum(0, keepdims=True) // 2, 0)[0]
    return np.where(np.isfinite(middle), np.maximum(middle, 0), 0)


def _group_effects(values: np.ndarray, weights: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Each group's mean, shrunk by how little the groups differ beyond chance."""
    sums, totals, members = np.zeros((3, group.max() + 1, values.shape[1]))
    for whole, part in ((sums, weights * values), (totals, weights), (members, weights > 0)):
        np.add.at(whole, group[group >= 0], part[group >= 0])
    totals = totals * (members >= constants.FEWEST_POOLED)
    squares = _ratio(sums**2, totals)

    def beyond_chance(axis: int) -> np.ndarray:
        count = np.count_nonzero(totals, axis, keepdims=True)
        return np.maximum(squares.sum(axis, keepdims=True) - count - np.sqrt(2 * count) / 2, 0)

    between = _ratio(beyond_chance(0), totals.sum(0))
    # A group whose effects are large in many columns, as seasonal goods' are, has a wider prior.
    between = between * np.maximum(
        _ratio(beyond_chance(1), (between * totals).sum(1, keepdims=True)), 1
    )
    return sums * (totals > 0) * between / (1 + between * totals)


def common_effects(
    estimates: np.ndarray, variances: np.ndarray, groups: list[np.ndarray]
) -> CommonEffects:
    """`estimates` are (series, columns), with NaN for none. A group is a number, or -1 for none."""
    known = np.isfinite(estimates) & np.isfinite(variances)
    variances = np.where(known, variances, 1) + constants.TINY
    ordered = np.sort(np.where(known, estimates, np.inf), 0)
    middle = np.take_along_axis(ordered, known.sum(0, keepdims=True) // 2, 0)[0]
    effects = [np.zeros((group.max() + 1, estimates.shape[1])) for group in groups]
    effects[0][:] = np.where(np.isfinite(middle), middle, 0)
    left = np.where(known, estimates - effects[0], 0)
    for _ in range(constants.SHARING_ROUNDS):
        for index, group in enumerate(groups):
            total = variances + _own_variance(left, variances, known)
            limit, inside = constants.SHARING_CLIP * np.sqrt(total), (group >= 0)[:, None]
            values = left + effects[index][group] * inside
            # About the group's own median, so that a whole group may lie far from the fleet.
            median = (
                pd.DataFrame(np.where(known, values, np.nan)).groupby(group).transform("median")
            )
            centre = median.fillna(0).to_numpy()
            bounded = np.clip(values, centre - limit, centre + limit)
            effects[index] = _group_effects(bounded, known / total, group)
            left = np.where(known, values - effects[index][group] * inside, 0)
    return CommonEffects(effects, np.where(known, left, np.nan))
