"""From a panel and settings to the estimates of intermittent demand."""

from dataclasses import replace

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Kernel, Rows, Run, apply
from jaxts._jobs.chunks import Chunk, estimate_each
from jaxts._models.intermittent.history import (
    History,
    load,
    members,
    predictions,
    recursion_of,
    smoothed_levels,
)
from jaxts._models.intermittent.packs import are_whole, find_packs
from jaxts._models.intermittent.profile import seasonal_profile
from jaxts._models.intermittent.state import (
    AGGREGATING,
    SIZE_AND_TIMING,
    IntermittentEstimates,
    IntermittentSettings,
)
from jaxts._models.shared.seasonal_state import estimate_when_open
from jaxts._results.status import Status, first_status, screen
from jaxts.core._intermittent.filter import USUAL_ALPHA, Smoothing, best_alpha

_ALPHA_BOUNDS = {"negbin": (0.05, 0.5), "adida": (0.1, 0.3)}
# One-step errors favour a larger alpha than longer horizons do, however long the series. So the
# pull to the usual alpha is that of a prior beside no more than this many observations.
_PULL, _MOST_EVIDENCE = 4.0, 50
_HEAD_START = 8.0  # periods, for an item that hardly ever sells
_MOST_BUCKETS = 100  # of "imapa"
_DISPERSION_MEMORY = 0.98


def screen_demand(panel: Panel) -> np.ndarray:
    """A few values below zero are returns. Many are a sign of some other kind of series."""
    codes, below = screen(panel), panel.values < 0
    if below.any():
        returns, sales = (
            np.diff(np.searchsorted(np.flatnonzero(flags), panel.offsets))
            for flags in (below, panel.values > 0)
        )
        codes[(codes == Status.OK) & (returns > 2) & (2 * returns > sales)] = Status.NEGATIVE
    return codes


def units_of(panel: Panel, settings: IntermittentSettings) -> tuple[np.ndarray | None, np.ndarray]:
    """The estimates' `pack` and `counts`."""
    return find_packs(panel) if settings.packs else (None, are_whole(panel))


def estimate(
    panel: Panel,
    settings: IntermittentSettings,
    run: Run,
    previous: IntermittentEstimates | None = None,
) -> IntermittentEstimates:
    return estimate_when_open(_fit_fleet, panel, screen_demand(panel), settings, run, previous)


def _fit_fleet(
    panel: Panel,
    codes: np.ndarray,
    settings: IntermittentSettings,
    run: Run,
    previous: IntermittentEstimates | None,
) -> IntermittentEstimates:
    """The search needs no start, so it has no use for `previous`."""
    pack, counts = units_of(panel, settings)

    def work(chunk: Chunk) -> IntermittentEstimates:
        history = load(chunk, settings, unfitted.unit[chunk.rows])
        return _fit(history, counts[chunk.rows], settings)

    unfitted = IntermittentEstimates.unfitted(
        codes,
        counts=counts,
        pack=pack,
        alpha=(1,),
        bucket=np.ones(len(panel), np.int64),
        profile=(settings.season_length,),
    )
    found = estimate_each(work, unfitted, panel, run, "intermittent", weight=4, fewest=128)
    # The likelihood plays no part in the fit and costs more than it, so it waits to be asked for.
    return found.unscored()


def _fit(
    history: History, counts: np.ndarray, settings: IntermittentSettings
) -> IntermittentEstimates:
    kind, profile = settings.kind, seasonal_profile(history, settings.season_length)
    factors, how = history.factors(profile), _given_smoothing(history, settings)
    searched = settings.alpha is None and kind not in SIZE_AND_TIMING
    at_bound = _search_alpha(kind, history, how, factors) if searched else np.zeros_like(counts)
    # The head start holds a new item's mean down on purpose, and those errors are not its spread.
    plain = how._replace(head_start=np.zeros(len(history)))
    mean = predictions(history, smoothed_levels(kind, history, plain, factors), factors)
    dispersion = _dispersion(history, mean, counts)

    unsold = ~(history.y > 0).any(1)
    outcomes = {
        Status.NO_DATA: ~history.seen.any(1),
        Status.EXACT: unsold | (~counts & (dispersion == 0)),
        Status.BOUNDARY: at_bound,
    }
    found = IntermittentEstimates.unfitted(
        first_status(outcomes),
        counts=counts,
        alpha=how.alpha,
        beta=how.beta,
        head_start=how.head_start,
        bucket=how.bucket,
        profile=profile,
        dispersion=dispersion,
    )
    indices = found.seasonal * (np.count_nonzero(~np.isnan(profile), 1) - 1)
    return replace(found, n_params=1 + indices + searched * np.count_nonzero(how.alpha, 1))


def _given_smoothing(history: History, settings: IntermittentSettings) -> Smoothing[np.ndarray]:
    """The parameters that need no search. Alpha is (series, places), as `members` takes it."""
    kind, zero, sold = settings.kind, np.zeros(len(history)), history.y > 0
    bucket, head_start = np.ones(len(history), np.int64), zero
    if kind in AGGREGATING:
        until_last_sale = np.where(sold, history.seen.cumsum(1), 0).max(1)
        intervals = until_last_sale / np.maximum(sold.sum(1), 1)
        most = _MOST_BUCKETS if kind == "imapa" else None
        bucket = intervals.round().clip(1, most).astype(np.int64)
    if kind == "negbin" and settings.from_first_sale:
        head_start = _HEAD_START * _share_of_zeros(history)
    places = np.arange(bucket.max() if kind == "imapa" else 1)
    alpha = settings.alpha or USUAL_ALPHA
    beta = zero + (settings.beta or alpha) * (kind in SIZE_AND_TIMING)
    return Smoothing(alpha * (places < bucket[:, None]), beta, head_start, bucket, zero)


def _share_of_zeros(history: History) -> np.ndarray:
    """After the first sale. A series that begins with that sale overstates a slow item's demand.

    An item that has only just sold for the first time is taken for a slow one.
    """
    since = np.count_nonzero(history.scored, 1)
    zeros = np.count_nonzero(history.scored & (history.y == 0), 1)
    return np.where(history.late & (since < 2), 1, zeros / np.maximum(since, 1))


def _search_alpha(
    kind: str, history: History, how: Smoothing[np.ndarray], factors: np.ndarray
) -> np.ndarray:
    """Write the best values into `how.alpha`. Returns which series have one on a bound."""
    recursion = recursion_of(kind)
    kernel = Kernel(best_alpha, recursion, lanes_last=True, fuse=True)
    evidence = np.count_nonzero(history.scored, 1).clip(1, _MOST_EVIDENCE)
    pull = (kind == "negbin") * _PULL / evidence
    for place, rows, own in members(kind, history, how):
        data = Rows(history.y, rows), Rows(factors, rows), history.end[rows]
        bounds = np.tile(_ALPHA_BOUNDS[recursion], (len(rows), 1))
        how.alpha[rows, place] = apply(kernel, own, *data, bounds, pull[rows])
    return np.isclose(how.alpha[..., None], _ALPHA_BOUNDS[recursion], 1e-6, 0).max((1, 2))


def _dispersion(history: History, mean: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """By the moments of the one-step errors, of which recent ones weigh more."""
    width = history.y.shape[1]
    # Age is counted back from the last sale, as the zeros of a dead item say nothing of spread.
    last_sale = width - 1 - (history.y > 0)[:, ::-1].argmax(1)
    age = np.maximum(last_sale[:, None] - np.arange(width), 0)
    weights = (_DISPERSION_MEMORY ** np.arange(width))[age]
    errors = np.where(history.scored, history.y - mean, 0)
    squares, size = (np.einsum("st,st,st->s", weights, x, x) for x in (errors, mean))
    squares -= np.where(counts, np.einsum("st,st->s", weights, mean), 0) / history.scale
    # With no error to go by, counts are Poisson and other amounts exponential.
    dispersion = np.divide(squares, size, out=1.0 - counts, where=size > 0)
    return np.where(dispersion > 1e-12, dispersion, 0)
