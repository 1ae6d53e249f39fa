"""The first stage: every variable of every system as one batch of GARCH series."""

from functools import cached_property

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._engine import Run
from jaxts._models.garch.estimate import estimate
from jaxts._models.garch.fit import PATHS, GarchFit, Tables
from jaxts._models.garch.forecast import GarchForecast
from jaxts._models.garch.predict import Fitted
from jaxts._models.garch.shocks import from_normal_scores, normal_scores
from jaxts._models.garch.state import GarchEstimates, GarchSettings
from jaxts._models.mgarch.state import MarginModels
from jaxts._types import Arrays
from jaxts.core._numerics.distributions import Law


def _places(panel: Panel) -> np.ndarray:
    """Where each of the panel's values lies once its variables are laid end to end."""
    size, rows = len(panel.variables), ragged.rows_of(panel.lengths)
    first = ragged.ranges(size * panel.offsets[:-1], panel.lengths)
    return first[:, None] + np.arange(size) * panel.lengths[rows, None]


def by_variable(panel: Panel) -> Panel:
    """A series for each variable of each system, missing wherever its row is not complete."""
    rows = np.repeat(np.arange(len(panel)), len(panel.variables))
    values = np.empty(panel.values.size)
    complete = np.isfinite(panel.values).all(1, keepdims=True)
    values[_places(panel)] = np.where(complete, panel.values, np.nan)
    ids = [
        name if panel.single else f"{key}: {name}"
        for key in panel.ids.tolist()
        for name in panel.variables
    ]
    offsets = ragged.offsets_of(panel.lengths[rows])
    return Panel(values, offsets, np.array(ids, object), panel.calendar.take(rows))


def _as_batch(models: MarginModels) -> GarchEstimates:
    flat = models.map(lambda a: a.reshape(models.status.size, *a.shape[2:]))
    return GarchEstimates.from_stored(flat.to_arrays())


def fit_margins(
    panel: Panel, settings: GarchSettings, run: Run, previous: MarginModels | None
) -> MarginModels:
    found = estimate(by_variable(panel), settings, run, _as_batch(previous) if previous else None)
    shape = (len(panel), len(panel.variables))
    return MarginModels.from_arrays(found.to_arrays()).map(lambda a: a.reshape(shape + a.shape[1:]))


class Margins:
    """The fitted margins, with results arranged by system and variable."""

    def __init__(
        self, panel: Panel, settings: GarchSettings, models: MarginModels, run: Run
    ) -> None:
        self.fit = GarchFit(by_variable(panel), settings, _as_batch(models), run)
        self._panel, self._size = panel, len(panel.variables)

    def grouped(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(len(self._panel), self._size, *array.shape[1:])

    def named(self, arrays: Arrays) -> Arrays:
        """Parameters or their errors; `nu` is kept for the joint law."""
        return {
            f"margin_{name}" if name in ("nu", "skew") else name: self.grouped(array)
            for name, array in arrays.items()
            if array.size
        }

    @cached_property
    def volatility(self) -> np.ndarray:
        return np.sqrt(self.fit._filtered.variance)[_places(self._panel)]

    def shocks(self, copula: bool) -> tuple[np.ndarray, np.ndarray]:
        """What the correlation is fitted to, and by system the log-Jacobian of getting there.

        These are the standardised residuals or, for a copula, their normal scores.
        """
        filtered, series = self.fit._filtered, self.fit._panel
        z, rows = self.fit._standardised, ragged.rows_of(series.lengths)
        if copula:
            z = self._normal_scores(z)
            terms, jacobian = (z**2 + np.log(2 * np.pi)) / 2, filtered.loglik
        else:
            terms, jacobian = -np.log(filtered.variance) / 2, np.zeros(len(series))
        jacobian = jacobian + np.bincount(rows, np.where(np.isnan(z), 0, terms), len(series))
        return z[_places(self._panel)], self.grouped(jacobian).sum(1)

    def _normal_scores(self, z: np.ndarray) -> np.ndarray:
        series, scores = self.fit._panel, z.copy()

        def work(part: Fitted) -> None:
            lengths = part.chunk.lengths
            points = ragged.ranges(series.offsets[part.chunk.rows], lengths)
            law = Law(*(x if x is None else np.repeat(x, lengths) for x in part.path.law))
            scores[points] = normal_scores(law, z[points])

        if self.fit._settings.dist != "normal":
            self.fit._over(work, "copula")
        return scores

    def forecast(self, h: int) -> GarchForecast:
        """Without a warning, which is the system's to give."""
        source = Tables(self.fit, self.fit._request(h, None, None, False), PATHS, 0, False)
        return source.forecast([])

    def returns(self, shocks: np.ndarray, copula: bool) -> np.ndarray:
        """The futures, (system, paths, h, variable), that follow from such `shocks`."""
        result = np.full_like(shocks, np.nan)
        _, paths, h, _ = shocks.shape

        def work(part: Fitted) -> None:
            systems, variables = np.divmod(part.chunk.rows, self._size)
            z = shocks[systems, :, :, variables].transpose(2, 1, 0)
            z = from_normal_scores(part.path.law, z) if copula else z
            values = part.walk(z.transpose(0, 2, 1), True)[0].transpose(1, 2, 0)
            level = part.regression(np.empty((len(systems), h, 0)))[:, None]
            result[systems, :, :, variables] = level + part.scale[:, None, None] * values

        self.fit._over(work, "simulate", 4 * paths * h)
        return result
