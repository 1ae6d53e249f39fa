"""A search's runners-up, whose forecasts are averaged with those of its winner."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from typing import Annotated, Self

import numpy as np

from jaxts._results.records import Column, Estimates, Record

Moments = tuple[np.ndarray, np.ndarray]  # means and standard deviations, as (series, h)


@dataclass(frozen=True, kw_only=True, eq=False)
class RunnersUp(Record):
    """A family adds its model's fields. Every array has the places as its second axis."""

    weight: Annotated[np.ndarray, Column(padding=0.0)]  # the winner's is 1, an empty place's 0

    @classmethod
    def packed(cls, taken: np.ndarray, models: Record, weight: np.ndarray) -> Self:
        """From one model for each true entry of `taken` (series, places)."""

        def at_places(values: np.ndarray) -> np.ndarray:
            table = np.zeros((*taken.shape, *values.shape[1:]), values.dtype)
            table[taken] = values
            return table

        return cls.from_arrays(models.to_arrays() | {"weight": weight}).map(at_places)


@dataclass(frozen=True, kw_only=True, eq=False)
class CombinedEstimates(Estimates):
    """A family adds the winner's fields, and says which kind its runners-up are."""

    runners: RunnersUp | None = None

    def shares(self) -> np.ndarray:
        """Each model's share of a series' forecast, the winner first."""
        weights = np.ones((len(self.status), 1))
        if self.runners:
            weights = np.column_stack([weights, self.runners.weight])
        return weights / weights.sum(1, keepdims=True)

    def runners_up(self) -> Iterator[tuple[int, np.ndarray, Self]]:
        """Each place behind the winner, from 1; the series that have one there; and its model."""
        if self.runners is None:
            return
        names = {field.name for field in fields(self.runners)} - {"weight"}
        for place, shares in enumerate(self.shares().T[1:]):
            if len(rows := np.flatnonzero(shares)):
                own = {name: getattr(self.runners, name)[:, place] for name in names}
                yield place + 1, rows, replace(self, **own).take(rows)

    def mixed_moments(
        self, winners: Moments, of_runner: Callable[[np.ndarray, Self], Moments]
    ) -> Moments:
        """Of the mixture. `of_runner` gets rows and their model; the winner fills its gaps."""
        if (shares := self.shares()).shape[1] == 1:
            return winners
        own = np.array(winners)
        means, stds = every = np.repeat(own[:, :, None], shares.shape[1], 2)
        for place, rows, runner in self.runners_up():
            theirs = np.array(of_runner(rows, runner))
            every[:, rows, place] = np.where(np.isnan(theirs), own[:, rows], theirs)
        # Measured from the winner, so that a series without runners-up keeps every digit.
        mean = means[:, 0] + np.einsum("sm,smh->sh", shares, means - means[:, :1])
        spreads = np.sqrt(shares)[..., None] * np.hypot(stds, means - mean[:, None])
        return mean, np.hypot.reduce(spreads, 1)

    def mixed_paths(
        self,
        winners: np.ndarray,
        of_runner: Callable[[np.ndarray, Self], np.ndarray],
        draws: list[np.random.Generator],
    ) -> np.ndarray:
        """Each of the (series, paths, h) follows one model, which is drawn by its share."""
        if (shares := self.shares()).shape[1] == 1:
            return winners
        pairs, paths = zip(draws, shares, strict=True), winners.copy()
        followed = np.array([draw.choice(len(own), paths.shape[1], p=own) for draw, own in pairs])
        for place, rows, runner in self.runners_up():
            theirs = of_runner(rows, runner)
            chosen = (followed[rows, :, None] == place) & ~np.isnan(theirs + paths[rows])
            paths[rows] = np.where(chosen, theirs, paths[rows])
        return paths
