"""The result of `arima` and `auto_arima`."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from jaxts._data import Panel
from jaxts._jobs.chunks import over_blank
from jaxts._models.arima.estimate import estimate
from jaxts._models.arima.outliers.patterns import KINDS
from jaxts._models.arima.predict import Fitted, textbook_factor
from jaxts._models.arima.responses import ArimaImpulseResponse, responses, roots
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    DRIFT,
    FIRST_EXOG,
    MEAN,
    PARTS,
    ArimaEstimates,
    ArimaModel,
    ArimaSettings,
    starting_model,
)
from jaxts._models.arima.uncertainty import parameter_errors
from jaxts._models.shared.box_cox import screen_positive
from jaxts._models.shared.given import count
from jaxts._models.shared.seasonal_fit import SeasonalFit
from jaxts._models.var.results import ImpulseResponse
from jaxts._results import checks
from jaxts._results.family import InSample, distinct_labels
from jaxts._results.forecast import Forecast
from jaxts._results.requests import ForecastRequest, Future, SimulationRequest, generators
from jaxts._results.status import Status, is_usable
from jaxts._statistics import power
from jaxts._types import Arrays, ByPoint, BySeries, Frame

T = TypeVar("T")


class ArimaFit(SeasonalFit):
    """A regression with seasonal ARIMA errors for each series.

    Beside what every `Fit` has, it gives the orders, the roots, the impulse response, the
    candidates of a search, and the outliers with the data cleaned of them.
    """

    _family = "arima"
    _provisional = (*SeasonalFit._provisional, Status.DEGENERATE)
    _estimate = staticmethod(estimate)
    _settings: ArimaSettings
    _estimates: ArimaEstimates

    def _screen(self, panel: Panel) -> np.ndarray:
        return screen_positive(panel, self._settings.boxcox is not None)

    def _outdated(self, panel: Panel) -> np.ndarray:
        outdated = super()._outdated(panel)
        rows = np.flatnonzero(self._estimates.outliers.present.any(1))
        outdated[rows] |= self._panel.revised_in(panel, rows)
        return outdated

    def _over(
        self, work: Callable[[Fitted], T], label: str, extra: int = 0
    ) -> list[tuple[np.ndarray, T]]:
        """Run `work` on the series that have a model; each needs `extra` values beyond its data."""
        panel = self._times.panel
        weight = 1 + len(panel.exog_names) + extra / max(panel.lengths.max(initial=0), 128)
        return self._on_chunks(Fitted, work, label, weight=weight, fewest=256)

    def _portmanteau_df(self) -> np.ndarray:
        terms = self._estimates.order[:, ARMA_ORDERS].sum(1)
        if self._settings.fixed is None:
            return terms
        fixed = self._settings.fixed.of(self._panel)
        return terms - count({name: fixed[name] for name in PARTS})

    def _regressors_used(self) -> np.ndarray:
        return self._estimates.terms[:, FIRST_EXOG:]

    def _orders(self, part: slice) -> Any:
        orders = self._shaped(self._estimates.order[:, part].astype(np.int64))
        return tuple(orders.tolist()) if self._panel.single else orders

    @property
    def order(self) -> BySeries:
        """(p, d, q) of each series."""
        return self._orders(slice(0, 3))

    @property
    def seasonal_order(self) -> BySeries:
        """(P, D, Q) of each series."""
        return self._orders(slice(3, 6))

    @property
    def boxcox(self) -> BySeries | None:
        """Each series' Box-Cox power; None without the transform."""
        return None if self._settings.boxcox is None else self._shaped(self._estimates.power)

    @property
    def ar_roots(self) -> BySeries:
        """The complex roots of the AR polynomial with its seasonal factor, without the differences.

        The nearest to zero come first, and NaN pads. All lie outside the unit circle.
        """
        return self._shaped(roots(self._estimates.ar, self._estimates.sar, self._own_seasons()))

    @property
    def ma_roots(self) -> BySeries:
        """Likewise, those of the MA polynomial. It is invertible if all lie outside that circle."""
        return self._shaped(roots(-self._estimates.ma, -self._estimates.sma, self._own_seasons()))

    def impulse_response(self, h: int = 10, *, cumulative: bool = False) -> ImpulseResponse:
        """How the series answers a shock of one unit, at steps 0 to `h`, before any Box-Cox.

        Args:
            h: The last step.
            cumulative: Add up the responses over the steps.
        """
        h, cumulative = checks.horizon(h, len(self)), checks.flag("cumulative", cumulative)
        (weights,) = self._collect(
            Fitted, lambda part: [responses(part.models, h)], "impulse responses", (h + 1,)
        )
        response = (weights.cumsum(1) if cumulative else weights)[..., None, None]
        title = f"{'Cumulative response' if cumulative else 'Response'} to a shock of one unit"
        panel = replace(self._panel, variables=("y",))
        return ArimaImpulseResponse(title, panel, {"response": response, "status": self._codes}, [])

    @property
    def dropped_exog(self) -> np.ndarray:
        """Which regressors each series did without. Their coefficients are 0."""
        return self._shaped(
            ~self._estimates.terms[:, FIRST_EXOG:] & is_usable(self._codes)[:, None]
        )

    @property
    def candidates(self) -> Frame:
        """A frame of the models that `auto_arima` tried, in order, with their criterion.

        One is not `accepted` if it has a root too near the unit circle. Those that had no chance
        of winning were not fitted to full precision.
        """
        rules, history = self._settings.search, self._estimates.tried
        if rules is None:
            raise AttributeError("Only auto_arima has candidates: this fit's order was given")
        assert history is not None
        tried = history.candidates
        rows, places = np.nonzero(tried[..., 0] >= 0)
        p, q, seasonal_p, seasonal_q, constant = tried[rows, places].T.astype(np.int64)
        d, seasonal_d = self._estimates.order[rows][:, [1, 4]].T.astype(np.int64)
        columns = {"p": p, "d": d, "q": q, "P": seasonal_p, "D": seasonal_d, "Q": seasonal_q}
        columns["constant"] = constant > 0
        columns[rules.criterion] = history.scores[rows, places]
        columns["accepted"] = history.accepted[rows, places]
        return self._panel.frame(columns, rows)

    @property
    def outliers(self) -> Frame:
        """A frame of the outliers found: unique_id, ds, position (from 0), kind, effect, tstat.

        Under Box-Cox, effects are on the transformed scale.
        """
        found = self._estimates.outliers
        where = np.nonzero(found.present)
        position = self._times.position(where[0], found.position[where])
        columns = {
            "position": position,
            "kind": np.array(KINDS, object)[found.kind[where]],
            "effect": found.effect[where] * textbook_factor(self._estimates)[where[0]],
            "tstat": found.tstat[where],
        }
        return self._panel.frame(columns, where[0], position)

    @cached_property
    def _cleaned(self) -> np.ndarray:
        values = self._times.panel.values.copy()

        def work(part: Fitted) -> None:
            if part.has_outliers:
                effects = part.effects(np.zeros(len(part.rows), np.int64), part.padded)
                inside = np.arange(part.padded) < part.lengths[:, None]
                rows, times = np.nonzero(inside & (effects != 0))
                places = part.panel.offsets[part.rows[rows]] + times
                values[places] = part.without(values[places], effects[rows, times], rows)

        self._over(work, "cleaned")
        return self._times.on_calendar(values)

    @property
    def cleaned(self) -> ByPoint:
        """The data without the outliers' effects, aligned with the input."""
        return self._aligned(self._cleaned)

    def _named(self, model: ArimaModel) -> Arrays:
        """Estimates or their errors under their public names, on the scale of plain Box-Cox."""
        factor = textbook_factor(self._estimates)
        beta = model.beta * factor[:, None]
        return {
            **dict(zip(PARTS, model.parts, strict=True)),
            "mean": beta[:, MEAN],
            "drift": beta[:, DRIFT],
            "exog": beta[:, FIRST_EXOG:],
            "sigma2": model.sigma2 * factor**2,
        }

    def _parameters(self) -> Arrays:
        found, named = self._estimates, self._named(self._estimates)
        if self._settings.boxcox is not None:
            named["mean"] += found.terms[:, MEAN] * power.transform(found.unit, found.power)
        return named

    def _standard_errors(self, kind: str) -> Arrays:
        found = self._estimates
        blank = starting_model(found.order, found.terms, [part * np.nan for part in found.parts])
        parts = self._over(lambda part: parameter_errors(part, kind), "stderr")
        return self._named(over_blank(blank, parts))

    @cached_property
    def _filtered(self) -> InSample:
        whole = InSample.blank(self._times.panel)
        self._over(lambda part: part.write_in_sample(whole), "residuals")
        return self._on_calendar(whole)

    def _labels(self) -> np.ndarray:
        def label(*row: int) -> str:
            p, d, q, sp, sd, sq, mean, drift, season = row
            seasonal = f"({sp},{sd},{sq})[{season}]" if sp + sd + sq else ""
            constant = ["", " with mean", " with drift", " with trend"][mean + 2 * drift]
            return f"ARIMA({p},{d},{q}){seasonal}{constant}"

        found, seasons = self._estimates, self._own_seasons()
        return distinct_labels(
            np.column_stack([found.order, found.terms[:, :FIRST_EXOG], seasons]), label
        )

    def _own_moments(self, future: Future) -> list[np.ndarray]:
        exog = self._times.open_first(future.exog.swapaxes(1, 2))
        mean, std = np.full((2, len(self), future.h), np.nan)

        def work(part: Fitted) -> None:
            mean[part.rows], std[part.rows] = part.forecast(exog[part.rows])

        self._over(work, "forecast", future.h)
        return [mean, std]

    def _forecast(self, request: ForecastRequest) -> Forecast:
        found = self._estimates.predictive(*self._moments(request), request.bias_adjust)
        return Forecast._of(self, request, *found)

    def _own_paths(self, request: SimulationRequest) -> np.ndarray:
        future = self._times.open_first(request.exog.swapaxes(1, 2))
        result = np.full((len(self), request.paths, request.h), np.nan)

        def work(part: Fitted) -> None:
            draws = list(generators(self._panel, part.rows, request.seed))
            result[part.rows] = part.simulate(future[part.rows], draws, request.paths)

        self._over(work, "simulate", request.h * request.paths)
        return result
