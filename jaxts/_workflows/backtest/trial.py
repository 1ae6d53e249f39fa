"""One model's forecasts from every cutoff."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import cast

import numpy as np

from jaxts import _types
from jaxts._data import Panel, ragged
from jaxts._data.levels import to_indicators
from jaxts._data.regressors import Regressors
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._workflows.backtest.rounds import Cutoffs


@dataclass(frozen=True)
class Trial:
    model: partial[Fit]
    panel: Panel  # with this model's regressors and groups
    cutoffs: Cutoffs
    h: int
    levels: list[float]
    bias_adjust: bool

    def forecasts(self) -> Iterator[tuple[np.ndarray, Forecast]]:
        """Batches of windows, each with its forecasts."""
        panel, cutoffs = self.panel, self.cutoffs
        pools = bool(self.model.keywords.get("pool"))
        for rows, lengths, served in cutoffs.by_date(panel) if pools else cutoffs.as_one_fleet():
            fit = _checked(self.model(cutoffs.past(panel, rows, lengths)), pools)
            for places, windows in served:
                whole = np.array_equal(places, np.arange(len(fit)))
                starts = panel.offsets[rows[places]]
                now = starts + cutoffs.lengths.flat[windows]
                rolled = self._rolled(
                    fit if whole else fit._take(places), starts + lengths[places], now
                )
                future = self._regressors(rolled, now[:, None] + np.arange(self.h))
                exog = _as_they_are(future)
                yield (
                    windows,
                    rolled.forecast(self.h, self.levels, exog=exog, bias_adjust=self.bias_adjust),
                )

    def _rolled(self, fit: Fit, starts: np.ndarray, stops: np.ndarray) -> Fit:
        """The fit once each of its series has seen these further points of the panel."""
        if (starts == stops).all():
            return fit
        points, bounds = ragged.ranges(starts, stops - starts), np.cumsum(stops - starts)[:-1]
        values = self._regressors(fit, points)
        exog = None if values is None else _as_they_are(np.split(values, bounds))
        return fit.update(np.split(self.panel.values[points], bounds), exog=exog, errors="ignore")

    def _regressors(self, fit: Fit, points: np.ndarray) -> np.ndarray | None:
        """Those of the panel's points, in the form that the model chose."""
        panel = self.panel
        if panel.exog is None:
            return None
        if fit._panel.coded or not panel.levels:
            return panel.exog[points]
        return to_indicators(panel.exog[points], panel.exog_columns, panel.levels)


def _as_they_are(values: np.ndarray | list[np.ndarray] | None) -> _types.Regressors:
    """A user's plain numbers would be read as indicators, and these may be codes."""
    return None if values is None else cast(_types.Regressors, Regressors(values))


def _checked(fit: object, by_date: bool) -> Fit:
    if not isinstance(fit, Fit):
        raise ValueError(f"model gave a {type(fit).__name__}. Use one that fits, as jaxts.arima.")
    if getattr(fit, "_pooled", False) and not by_date:
        raise ValueError(
            "model pools its series, so later windows would teach earlier ones. Give pool=True to "
            "cross_validate or to functools.partial, where the backtest can see it."
        )
    return fit
