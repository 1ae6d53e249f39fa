"""A season, as harmonics whose prior variance falls with their order."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._additive import constants
from jaxts.core._additive.term import Term


class Season(NamedTuple):
    slots: int  # the points of a turn at which it is tabulated
    orders: tuple[int, ...]
    smooth: bool  # it has few turns, and is no whole number of steps
    weekend: bool = (
        False  # how a weekend day differs: a working day has the first `slots`, it the next
    )

    @property
    def columns(self) -> list[tuple[int, float]]:
        """The order and the phase of each. The sine at half the slots would be zero throughout."""
        pairs = [(order, phase) for order in self.orders for phase in (0, 0.25)]
        return [(order, phase) for order, phase in pairs if not phase or 2 * order != self.slots]

    @property
    def table(self) -> np.ndarray:
        order, phase = np.array(self.columns).T
        waves = np.cos(2 * np.pi * (np.arange(self.slots)[:, None] * order / self.slots - phase))
        return np.vstack([-2 / 7 * waves, 5 / 7 * waves]) if self.weekend else waves


def term(season: Season, slot: Array, allowed: Array, caution: Array) -> Term:
    """`allowed` is 1, or 0 for a series with too few turns. `caution` is 1 unless it is lumpy."""
    order = np.array(season.columns)[:, 0] / season.orders[0]
    patterns = order ** -np.array(constants.SEASON_DECAYS)[:, None]
    if season.smooth:  # few sales in few turns can show a smooth shape at best
        patterns = patterns * jnp.stack([caution == 1, True])[:, None]
    needed = constants.SMOOTH_SEASON_EVIDENCE if season.smooth else constants.SEASON_EVIDENCE
    basis = jnp.asarray(season.table, allowed.dtype)[slot]
    return Term(basis, allowed * patterns, evidence=caution * needed)


def effect(season: Season, slot: Array, coefficients: Array) -> Array:
    return (season.table @ coefficients[: len(season.columns)])[slot]
