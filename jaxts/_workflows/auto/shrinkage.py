"""Splits noisy estimates from many series into what the fleet and each group have in common.

Each column is a model with random effects, `estimate = fleet + groups + own + error`, which is
fitted by backfitting, with variances from moments. Only sums over series enter.
"""

from typing import NamedTuple

import numpy as np

from jaxts.core._additive import constants


class CommonEffects(NamedTuple):
    effects: list[np.ndarray]  # for each grouping, (groups, columns)
    own_variance: np.ndarray  # by column: of what the groups leave unexplained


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
    count = np.count_nonzero(totals, 0)
    beyond_chance = _ratio(sums**2, totals).sum(0) - count - np.sqrt(2 * count) / 2
    between = _ratio(np.maximum(beyond_chance, 0), totals.sum(0))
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
            before = effects[index][group] * inside
            effects[index] = _group_effects(
                np.clip(left, -limit, limit) + before, known / total, group
            )
            left = np.where(known, left + before - effects[index][group] * inside, 0)
    return CommonEffects(effects, _own_variance(left, variances, known))
