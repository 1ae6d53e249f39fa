"""From an automatic fit's estimates to fitted values, forecasts, paths and components."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from jaxts._engine import Run
from jaxts._types import Arrays
from jaxts._workflows.auto.distribution import at_horizons
from jaxts._workflows.auto.members import MemberModels
from jaxts._workflows.auto.state import INTERMITTENT
from jaxts._workflows.former_auto import rough, scales, windows
from jaxts._workflows.former_auto.decomposition import Parts, decompose
from jaxts._workflows.former_auto.mixture import HORIZONS, Candidates
from jaxts._workflows.former_auto.outlook import Outlook
from jaxts._workflows.former_auto.series import Series
from jaxts._workflows.former_auto.state import AutoEstimates

_MEAN_ERROR = 0.8  # the mean absolute error over the standard deviation
_MOST_LIFT = 0.9  # of the noise that lifts a median; beyond it, spikes are doing the lifting
_EVENT_DOUBT = 0.15  # the standard deviation of an event's effect, as a share of it


@dataclass(frozen=True, eq=False)
class Fitted:
    """Some series with their estimates, up to the end of their timeline."""

    series: Series
    estimates: AutoEstimates
    run: Run

    @property
    def past(self) -> int:
        return self.series.line.past

    @cached_property
    def parts(self) -> Parts:
        return decompose(self.series, self.estimates.scale, self.estimates.effects)

    @cached_property
    def candidates(self) -> Candidates:
        line, found, cleaned = self.series.line, self.estimates.members, self.parts.cleaned
        sparse = self.estimates.scale.kind == INTERMITTENT
        committee = MemberModels(cleaned, line.lengths, found.start, sparse, self.run)
        outputs = committee.outputs(found, line.h, max(line.h + self._idle.max(), HORIZONS[-1]))
        return Candidates(cleaned, self.parts.spread[:, : self.past], sparse, outputs)

    @cached_property
    def _idle(self) -> np.ndarray:
        """The steps since each series' last observation."""
        return self.past - 1 - windows.span(self.parts.cleaned)[1]

    @cached_property
    def _bounds(self) -> np.ndarray:
        y, given = self.series.y, self.series.settings.bounds
        bounds = np.tile([-np.inf, np.inf], (len(y), 1))
        if isinstance(given, str):
            bounds[~(y < 0).any(1), 0] = 0
        else:
            for side, bound in enumerate(given):
                bounds[:, side] = bounds[:, side] if bound is None else bound
        return bounds

    @cached_property
    def _gate(self) -> np.ndarray:
        unborn = self.series.line.positions < self.estimates.scale.born[:, None]
        return np.where(self.series.unseen, np.nan, 1.0 * ~(self.series.closed | unborn))

    def _expected(self, rest: np.ndarray, effect: np.ndarray, first: int = 0) -> np.ndarray:
        """On the data's scale. Undoing a transform gives a median, which this lifts to the mean of
        ordinary noise, though not of spikes or of the level's own uncertainty."""
        scale, columns = self.estimates.scale, slice(first, first + rest.shape[1])
        noise = self.estimates.mixture.size[:, :1] * (scale.bent & ~scale.divides)[:, None]
        noise = noise * self._unrest[:, columns] * self.parts.spread[:, columns] / _MEAN_ERROR
        return scales.restore(scale, rest, effect) * np.cosh(np.minimum(noise, _MOST_LIFT))

    @cached_property
    def _unrest(self) -> np.ndarray:
        """In each column, as known before it."""
        unrest = self.candidates.unrest(self.estimates.mixture.usual)
        unrest = np.pad(unrest, ((0, 0), (1, 0)), constant_values=1.0)
        return windows.at(unrest, np.arange(self.series.line.shape[1])[None])

    @cached_property
    def fitted(self) -> np.ndarray:
        weights = self.estimates.mixture.weights[:, 0]
        rest = np.einsum("sc,sct->st", weights, self.candidates.one_step)
        gate, bounds = self._gate[:, : self.past], self._bounds
        values = self._expected(rest, self.parts.total[:, : self.past])
        return np.clip(np.where(gate == 0, 0, values * gate), bounds[:, :1], bounds[:, 1:])

    @cached_property
    def outlook(self) -> Outlook:
        past, parts, found = self.past, self.parts, self.candidates
        scale, mixture = self.estimates.scale, self.estimates.mixture
        steps = self._idle[:, None] + np.arange(1, self.series.line.h + 1)
        centre = np.einsum("shc,sch->sh", at_horizons(mixture.weights, steps), found.forecasts)
        # An item that has stopped selling must not be held up by what it once sold.
        stopped = found.sparse & (scales.closing_zeros(parts.cleaned) > 0)
        centre[stopped] = np.minimum(centre, found.recent_level[:, None])[stopped]

        size = at_horizons(mixture.size, steps)
        growth = found.models.growth
        beyond = windows.at(growth, steps - 1) / growth[:, HORIZONS[-1] - 1, None]
        noise = size * np.where(steps > HORIZONS[-1], beyond, 1)
        noise = noise * self._unrest[:, past:] * parts.spread[:, past:]
        doubt = np.sqrt(parts.drift + (_EVENT_DOUBT * parts.holidays[:, past:]) ** 2)
        doubt = doubt * np.where(scale.divides[:, None], centre, 1)
        effect = parts.total[:, past:]
        return Outlook(
            scale=scale,
            point=self._expected(centre, effect, past),
            centre=centre,
            size=np.where(found.sparse[:, None], size, np.hypot(noise, _MEAN_ERROR * doubt)),
            shape=mixture.shape,
            steps=steps,
            ceiling=self._ceiling(centre, steps),
            effect=effect,
            gate=self._gate[:, past:],
            bounds=self._bounds,
        )

    def _ceiling(self, centre: np.ndarray, steps: np.ndarray) -> np.ndarray:
        """Undoing a logarithm would blow a long tail up, far beyond what the series has done."""
        scale, rest = self.estimates.scale, self.parts.rest
        highest, lowest = np.fmax.reduce(rest, 1)[:, None], np.fmin.reduce(rest, 1)[:, None]
        reach = np.sqrt(np.maximum(8 * steps / self.series.line.lengths[:, None], 1)) / 2
        ceiling = np.maximum(centre, highest) + reach * (highest - lowest)
        return np.where((scale.bent & ~scale.divides)[:, None], ceiling, np.inf)

    def simulate(self, draws: list[np.random.Generator], paths: int) -> np.ndarray:
        """Each step has the forecast's distribution, and steps hang together as in the models."""
        from scipy.signal import fftconvolve

        h, found = self.series.line.h, self.candidates
        scores = np.empty((len(draws), paths, h))
        for row, (draw, idle) in enumerate(zip(draws, self._idle.tolist(), strict=True)):
            shocks = draw.standard_normal((paths, idle + h))
            errors = fftconvolve(shocks, found.models.mean_responses[row, None, : idle + h], axes=1)
            scores[row] = errors[:, idle : idle + h] / found.models.growth[row, idle : idle + h]
        return self.outlook.paths(scores, draws)

    @cached_property
    def spikes(self) -> np.ndarray:
        """Over the past, on the data's scale."""
        parts = self.parts
        without = scales.restore(parts.scale, parts.cleaned, parts.total[:, : self.past])
        return np.where(parts.spikes != 0, self.series.y - without, 0.0)

    @cached_property
    def level(self) -> np.ndarray:
        """Of what remains, in every column: smoothed in the past, and forecast after it."""
        cleaned, window = self.parts.cleaned, rough.level_window(self.series.cycles)
        smooth = windows.interpolated(
            np.where(np.isnan(cleaned), np.nan, windows.trend(cleaned, window))
        )
        smooth = np.where(self.candidates.sparse[:, None], np.maximum(smooth, 0), smooth)
        return np.hstack([smooth, self.outlook.centre])

    def components(self) -> Arrays:
        """On the data's scale: each is what its effect adds to those before it."""
        parts, series, gate = self.parts, self.series, self._gate
        seasons = {f"season_{name}": season for name, season in reversed(parts.seasons.items())}
        effects = {"trend": parts.shifts, **seasons}
        effects |= {"holidays": parts.holidays, "regressors": parts.regressors}
        # Closed times belong to the longest of the short seasons.
        gated = f"season_{series.short[-1].name}" if series.short else None
        begun = series.line.positions >= parts.scale.born[:, None]
        found, passing = {}, 1.0 * begun
        effect = before = np.zeros(begun.shape)
        for name, own in effects.items():
            effect, passing = effect + own, windows.zeroed(gate) if name == gated else passing
            after = self._expected(self.level, effect) * passing
            found[name], before = after - before, after
        found["outliers"] = np.pad(self.spikes, ((0, 0), (0, series.line.h)))
        whole = np.hstack([series.y, self.outlook.bounded(self.outlook.point)])
        found["remainder"] = whole - windows.zeroed(before) - found["outliers"]
        found["regressors"][:, : self.past] = windows.zeroed(found["regressors"][:, : self.past])
        return found
