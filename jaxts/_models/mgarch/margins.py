"""The first stage: every variable of every system as one batch of GARCH series."""

from functools import cached_property
from typing import Any

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._engine import Run
from jaxts._models.garch.fit import GarchFit
from jaxts._models.garch.predict import Fitted
from jaxts._models.garch.settings import Settings
from jaxts._models.garch.shocks import lower_tail
from jaxts._models.mgarch.sample import complete_rows
from jaxts._types import Arrays
from jaxts.core._numerics.distributions import Law

PREFIX = "margin_"
_LEAST_PROBABILITY = 2.0**-53


def _places(panel: Panel) -> np.ndarray:
    """Where each of the panel's values lies once its variables are laid end to end."""
    size, rows = len(panel.variables), ragged.rows_of(panel.lengths)
    first = ragged.ranges(size * panel.offsets[:-1], panel.lengths)
    return first[:, None] + np.arange(size) * panel.lengths[rows, None]


def by_variable(panel: Panel) -> Panel:
    """A series for each variable of each system, missing wherever its row is not complete."""
    rows = np.repeat(np.arange(len(panel)), len(panel.variables))
    values = np.empty(panel.values.size)
    values[_places(panel)] = complete_rows(panel.values)
    ids = [
        name if panel.single else f"{key}: {name}"
        for key in panel.ids.tolist()
        for name in panel.variables
    ]
    offsets = ragged.offsets_of(panel.lengths[rows])
    return Panel(values, offsets, np.array(ids, object), panel.calendar.take(rows))


def _unpacked(arrays: Arrays) -> Arrays:
    return {
        name.removeprefix(PREFIX): array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])
        for name, array in arrays.items()
        if name.startswith(PREFIX)
    }


def fit_margins(panel: Panel, settings: Settings, run: Run, previous: Arrays | None) -> Arrays:
    """The margins' arrays as (system, variable, ...), under prefixed names."""
    found = GarchFit._estimate(by_variable(panel), settings, run, previous and _unpacked(previous))
    shape = (len(panel), len(panel.variables))
    return {
        PREFIX + name: array.reshape(*shape, *array.shape[1:])
        for name, array in found.items()
        if name not in ("loglik", "nobs")  # an update would leave these stale
    }


class Margins:
    """The fitted margins, with results arranged by system and variable."""

    def __init__(self, panel: Panel, settings: Settings, arrays: Arrays, run: Run) -> None:
        self.fit = GarchFit(by_variable(panel), settings, _unpacked(arrays), run)
        self._panel, self._size = panel, len(panel.variables)

    def grouped(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(len(self._panel), self._size, *array.shape[1:])

    def named(self, arrays: Arrays) -> Arrays:
        """Parameters or their errors; `nu` is kept for the joint law."""
        return {
            PREFIX + name if name in ("nu", "skew") else name: self.grouped(array)
            for name, array in arrays.items()
            if array.size
        }

    @cached_property
    def volatility(self) -> np.ndarray:
        return np.sqrt(self.fit._filtered["variance"])[_places(self._panel)]

    def shocks(self, copula: bool) -> tuple[np.ndarray, np.ndarray]:
        """What the correlation is fitted to, and by system the log-Jacobian of getting there.

        These are the standardised residuals or, for a copula, their normal scores.
        """
        filtered, series = self.fit._filtered, self.fit._panel
        z, rows = (
            filtered["residuals"] / np.sqrt(filtered["variance"]),
            ragged.rows_of(series.lengths),
        )
        if copula:
            z = self._normal_scores(z)
            terms, jacobian = (z**2 + np.log(2 * np.pi)) / 2, filtered["loglik"]
        else:
            terms, jacobian = -np.log(filtered["variance"]) / 2, np.zeros(len(series))
        jacobian = jacobian + np.bincount(rows, np.where(np.isnan(z), 0, terms), len(series))
        return z[_places(self._panel)], self.grouped(jacobian).sum(1)

    def _normal_scores(self, z: np.ndarray) -> np.ndarray:
        series, scores = self.fit._panel, z.copy()

        def work(part: Fitted) -> None:
            lengths = series.lengths[part.rows]
            points = ragged.ranges(series.offsets[part.rows], lengths)
            law = Law(*(x if x is None else np.repeat(x, lengths) for x in part.path.law))
            scores[points] = normal_scores(law, z[points])

        if self.fit._settings["dist"] != "normal":
            self.fit._over(work, "copula")
        return scores

    def returns(self, shocks: np.ndarray, copula: bool) -> np.ndarray:
        """The futures, (system, paths, h, variable), that follow from such `shocks`."""
        result = np.full_like(shocks, np.nan)
        _, paths, h, _ = shocks.shape

        def work(part: Fitted) -> None:
            systems, variables = np.divmod(part.rows, self._size)
            z = shocks[systems, :, :, variables].transpose(2, 1, 0)
            z = _from_normal_scores(part.path.law, z) if copula else z
            values = part.walk(z.transpose(0, 2, 1), True)[0].transpose(1, 2, 0)
            level = part.regression(np.empty((len(part.rows), h, 0)))[:, None]
            result[systems, :, :, variables] = level + part.scale[:, None, None] * values

        self.fit._over(work, "simulate", 4 * paths * h)
        return result


def normal_scores(law: Law, z: np.ndarray) -> np.ndarray:
    """The normal quantiles at the probabilities that a t or a skewed t gives `z`."""
    from scipy.special import ndtri, stdtr

    width: Any = 1
    if law.skew is not None:
        z = law.stretch * z + law.shift
        width = 1 + np.sign(z) * law.skew
    # The nearer tail keeps its digits.
    tail = width * stdtr(law.nu, -np.abs(z) / width * np.sqrt(law.nu / (law.nu - 2)))
    return np.where(z < 0, 1, -1) * ndtri(np.maximum(tail, np.finfo(float).tiny))


def _from_normal_scores(law: Law, scores: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    if law.nu is None:
        return scores
    probability: Any = np.clip(ndtr(scores), _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return lower_tail(law, probability)[0]
