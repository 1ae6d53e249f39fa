"""From a panel and settings to the estimates of a Theta fit."""

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Run, apply
from jaxts._jobs.chunks import Chunk, estimate_each
from jaxts._models.shared.restraints import has_halted
from jaxts._models.shared.seasonal_state import estimate_when_open
from jaxts._models.theta.seasons import find_seasons, smooth_seasons
from jaxts._models.theta.state import (
    ALPHA_BOUNDS,
    MULTIPLICATIVE,
    Seasons,
    ThetaEstimates,
    ThetaSettings,
)
from jaxts._results.family import criteria
from jaxts._results.status import Status, first_status, screen
from jaxts._statistics.trimmed import Sample, load
from jaxts.core._theta.filter import ThetaModel
from jaxts.core._theta.objective import Problem, least_squares

_SEARCH = Kernel(least_squares, lanes_last=True, fuse=True)
_MEAN_PARAMETERS = 3  # the level, alpha, and theta or the slope


def estimate(
    panel: Panel, settings: ThetaSettings, run: Run, previous: ThetaEstimates | None = None
) -> ThetaEstimates:
    return estimate_when_open(_fit_fleet, panel, screen(panel), settings, run, previous)


def _fit_fleet(
    panel: Panel,
    codes: np.ndarray,
    settings: ThetaSettings,
    run: Run,
    previous: ThetaEstimates | None,
) -> ThetaEstimates:
    """The search is global, so it has no use for `previous`."""

    def work(chunk: Chunk) -> ThetaEstimates:
        return _fit(load(panel, chunk.rows, chunk.padded), settings)

    whole_numbers = np.zeros(len(panel), np.int64)
    unfitted = ThetaEstimates.unfitted(
        codes,
        adjustment=np.zeros(len(panel), np.int8),
        season=(settings.season_length,),
        origin=whole_numbers,
        unscored_points=whole_numbers,
    )
    return estimate_each(work, unfitted, panel, run, "theta", weight=4, fewest=256)


def is_exact(sigma2: np.ndarray, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """Whether errors are no more than the rounding of the data."""
    return np.sqrt(sigma2) <= 1e-11 + 1e-14 * np.abs(centre) / scale


def normal_loglik(
    squares: np.ndarray, sigma2: np.ndarray, nobs: np.ndarray, log_units: np.ndarray
) -> np.ndarray:
    """From the sum of squared errors, and the sum of the logs of the units that they are in."""
    with np.errstate(divide="ignore", invalid="ignore"):
        value = -0.5 * (squares / sigma2 + nobs * np.log(2 * np.pi * sigma2)) - log_units
    return np.where(sigma2 == 0, np.where(squares == 0, np.inf, -np.inf), value)


def scored_points(y: np.ndarray, unscored: np.ndarray) -> np.ndarray:
    scored, rows = ~np.isnan(y), np.arange(len(y))
    for place in range(unscored.max()):
        scored[rows, scored.argmax(1)] &= unscored <= place
    return scored


def _fit(data: Sample, settings: ThetaSettings) -> ThetaEstimates:
    """By the classical adjustment, or by a wave where that gives the lower BIC."""
    halted = has_halted(data, settings.season_length) & (settings.adjustment in ("auto", "none"))
    seasons = find_seasons(data, settings.season_length, settings.adjustment, halted)
    indices = (seasons.adjustment > 0) * (np.count_nonzero(~np.isnan(seasons.season), 1) - 1)
    dynamic = settings.kind == "dynamic"
    found = _fit_adjusted(data, seasons, indices, halted, dynamic)
    waves = settings.adjustment == "auto" and smooth_seasons(data, settings.season_length, halted)
    if not waves:
        return found
    rows, seasons, indices = waves
    smooth = _fit_adjusted(data.take(rows), seasons, indices, halted[rows], dynamic)
    own, rival = (criteria(x.loglik, x.n_params, x.nobs)["bic"] for x in (smooth, found.take(rows)))
    return found.with_rows(rows[own < rival], smooth.take(own < rival))


def _fit_adjusted(
    data: Sample, seasons: Seasons, indices: np.ndarray, halted: np.ndarray, dynamic: bool
) -> ThetaEstimates:
    """`indices` counts the parameters of each series' season."""
    factor, term = seasons.at(data.first, data.y.shape[1])
    y = (data.y - term) / factor
    centre = y[:, 0].copy()
    y -= centre[:, None]
    scale = np.fmax.reduce(np.abs(y), 1)
    scale = np.where(scale > 0, scale, np.maximum(np.abs(centre), 1))
    y /= scale[:, None]

    short = data.observed <= 2 * dynamic + _MEAN_PARAMETERS
    walks = short | halted
    unscored = np.where(walks, 1, 2 * dynamic)
    lowest, highest = _bounds(y, dynamic, walks)
    problem = Problem(y, data.length, unscored.astype(float), lowest, highest)
    model, squares = apply(_SEARCH, problem)
    # A bound that has been through single precision is no longer equal to itself.
    at_bound = np.isclose(model.alpha[:, None], ALPHA_BOUNDS, 1e-6, 0).any(1)
    at_bound |= (model.weight == 0) | (model.weight == 1)

    nobs = data.observed - unscored
    sigma2 = np.where(nobs > 0, squares / np.maximum(nobs, 1), np.nan)
    exact = is_exact(sigma2, centre, scale)
    sigma2[exact] = squares[exact] = 0
    log_units = nobs * np.log(scale)
    if (seasons.adjustment == MULTIPLICATIVE).any():
        log_units += np.sum(np.log(factor), 1, where=scored_points(y, unscored))
    estimated = np.where(walks, 0, _MEAN_PARAMETERS)
    outcomes = {
        Status.FAILED: ~np.isfinite(squares),
        Status.FALLBACK: short,
        Status.EXACT: exact,
        Status.BOUNDARY: at_bound & ~walks,
    }
    return ThetaEstimates(
        status=first_status(outcomes),
        loglik=normal_loglik(squares, sigma2, nobs, log_units),
        nobs=nobs,
        n_params=estimated + indices + 1,
        adjustment=seasons.adjustment,
        season=seasons.season,
        origin=data.first,
        centre=centre,
        scale=scale,
        unscored_points=unscored,
        level=model.level,
        alpha=model.alpha,
        weight=model.weight,
        intercept=model.intercept,
        slope=model.slope,
        sigma2=sigma2,
        inflation=nobs / np.maximum(nobs - estimated - indices, 1),
    )


def _bounds(
    y: np.ndarray, dynamic: bool, walks: np.ndarray
) -> tuple[ThetaModel[np.ndarray], ThetaModel[np.ndarray]]:
    """Of the search. The series that `walks` marks are held to a random walk."""
    zero = np.zeros(len(y))
    line = (zero, zero) if dynamic else _line(y)
    weights = (0.0, 1.0) if dynamic else (0.5, 0.5)
    lowest, highest = (
        ThetaModel(
            zero, np.where(walks, 1, alpha), np.where(walks, 0, weight), zero + dynamic, *line
        )
        for alpha, weight in zip(ALPHA_BOUNDS, weights, strict=True)
    )
    return lowest, highest


def _line(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intercept and slope of each row on the times 1, 2, ..."""
    seen, times = ~np.isnan(y), np.arange(1.0, y.shape[1] + 1)
    y, count = np.where(seen, y, 0), np.count_nonzero(seen, 1)
    mean_time = (seen * times).sum(1) / count
    late = seen * (times - mean_time[:, None])
    slope = np.einsum("st,st->s", late, y) / np.maximum(np.einsum("st,st->s", late, late), 0.5)
    return y.sum(1) / count - slope * mean_time, slope
