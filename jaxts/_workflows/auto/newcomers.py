"""The models of series that have few values or none, and borrow the rest."""

from dataclasses import replace

import numpy as np

from jaxts._workflows.auto import members, regressors, zeros
from jaxts._workflows.auto.series import Series
from jaxts._workflows.auto.state import (
    CONTINUOUS,
    AutoModel,
    Effects,
    FinalState,
    Members,
    Mixture,
    RegressorCurves,
    RemainderParams,
    Terms,
    Transform,
    Zeros,
)
from jaxts.core._additive import constants
from jaxts.core._additive.constants import HORIZONS, SCORES

_LOG_UNIT = 1e-3  # of the level: small enough to make asinh a logarithm
_STEADY_LEVEL = 1 + constants.HALF_LIVES.index(9.0)
_MEAN_ERROR = np.sqrt(2 / np.pi)


def model_of(series: Series) -> AutoModel:
    """Log-normal around its groups' level, as wide as the series of a group differ."""
    count, cycles, short = len(series), len(series.cycles), len(series.short)
    knots = regressors.knots_of(series, np.ones(series.line.shape, bool))
    share = series.share(knots)
    assert share is not None
    level, noise = np.exp(share.parts["size"]).T
    texts = series.level_counts[series.level_counts > 0]

    def none(*shape: int, dtype: type = float) -> np.ndarray:
        return np.zeros((count, *shape), dtype)

    blank = Zeros(
        stand_in=none(),
        launch=none(dtype=np.int64),
        stopped=none(dtype=bool),
        times=none(short, 0, dtype=np.int8),
        switches=none(len(series.level_counts), 2, dtype=np.int8),
    )
    by_level = (len(texts), texts.max(initial=0))
    terms = Terms(
        zeros=zeros.with_borrowed(series, blank, share),
        transform=Transform(
            kind=np.full(count, CONTINUOUS, np.int8),
            logged=~none(dtype=bool),
            offset=none(),
            unit=_LOG_UNIT * level,
            pack=none(),
            multiplies=none(dtype=bool),
            never_negative=~none(dtype=bool),
        ),
        effects=Effects.none(count, cycles, knots.shape[1], by_level),
        familiar=RegressorCurves(
            knots=knots,
            curve=0 * knots,
            curve_variance=0 * knots,
            shrunk_variance=0 * knots,
            reach=none(knots.shape[1]),
            level_count=none(*by_level, dtype=np.int64),
            level_variance=none(*by_level),
        ),
        borrowed=none(constants.BORROWED_SIGNALS) + 1,
    )
    levels = 1 + len(constants.HALF_LIVES)
    centre, sigma = np.arcsinh(1 / _LOG_UNIT), np.sqrt(share.priors.level_variance + noise**2)
    extremes = centre + 3 * np.outer(sigma, [-1, 1])
    weights = none(len(HORIZONS), members.PLACES + levels)
    weights[..., members.PLACES] = 1
    return AutoModel(
        terms=terms,
        habits=RemainderParams(
            drift_shares=none(short, len(constants.MEMORIES)),
            drift_sigma=none(short),
            spread=none(0),
            slopes=none(2),
            **dict.fromkeys(("spike_sigma", "usual_change", "large_sale"), none()),
        ),
        latest=FinalState(
            length=series.line.lengths,
            idle=none(dtype=np.int64) + 1,
            remainder=none(0),
            levels=none(levels) + centre,
            unrest=none() + 1,
            extremes=extremes,
            data_extremes=extremes,
            profiles=none(short, 0),
            drift_variance=none(short),
        ),
        members=Members(start=series.line.lengths, present=none(members.PLACES, dtype=bool)),
        mixture=Mixture(
            weights=weights,
            # One step after an observation only the noise would remain, and no step is that near.
            size=_MEAN_ERROR * np.where(HORIZONS > 1, sigma[:, None], noise[:, None]),
            shape=none(len(HORIZONS), len(SCORES)) + SCORES / _MEAN_ERROR,
        ),
    )


def with_steady_level(mixture: Mixture, observed: np.ndarray) -> Mixture:
    """Once its pattern is borrowed, a young series' few points show a level, but no trend."""
    steady = 1.0 * (np.arange(mixture.weights.shape[2]) == members.PLACES + _STEADY_LEVEL)
    young = observed[:, None, None] < constants.FEWEST_TO_RESCALE
    return replace(
        mixture, weights=np.where(young, (steady + mixture.weights / 2) / 1.5, mixture.weights)
    )
