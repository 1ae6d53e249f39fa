"""Real fleets of shops, stations, meters and pages, their scores, and statsforecast's forecasts.

The fleets are read from the folder `fleets` under JAXTS_REFERENCE_DATA.
"""

import os
import pickle
import tempfile
import warnings
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from benchmarks.harness import even_sample


class Fleet(NamedTuple):
    freq: str
    h: int
    lag: int  # of the differences that scale the scores
    seasons: tuple[int, ...]  # MSTL gets all of them, other peers the first
    country: str | None
    sample: int  # the number of series that the slow peers are run on


FLEETS = {
    "favorita_daily": Fleet("D", 16, 7, (7, 365), "EC", 60),
    "wiki_daily": Fleet("D", 59, 7, (7, 365), None, 60),
    "chicago_daily": Fleet("D", 56, 7, (7, 365), "US", 20),
    "ausgrid_halfhourly": Fleet("30min", 96, 48, (48, 336), None, 30),
    "weather_hourly": Fleet("h", 48, 24, (24, 168), None, 15),
    "carparts_monthly": Fleet("MS", 12, 1, (12,), None, 400),
    "nn5_weekly": Fleet("7D", 8, 1, (52,), None, 111),
}
PEERS = ("SeasonalNaive", "AutoETS", "AutoTheta", "MSTL", "IMAPA", "ADIDA")
POINT_PEERS = ("IMAPA", "ADIDA")  # they have no intervals of their own
LONGEST_HISTORY = 2000  # for AutoETS and AutoTheta, which take minutes on a year of hours
PINBALL_LEVELS = (20, 40, 60, 80)
LEVELS = (*PINBALL_LEVELS, 95)


@dataclass(frozen=True)
class Split:
    """A fleet on one time axis, cut in two. NaN is a missing value."""

    name: str
    back: int
    ids: np.ndarray
    stamps: pd.DatetimeIndex  # of the history
    history: np.ndarray  # (series, time)
    actual: np.ndarray  # (series, h)

    @property
    def fleet(self):
        return FLEETS[self.name]

    @property
    def frame(self):
        """The history as a wide frame."""
        return pd.DataFrame(self.history.T, self.stamps, self.ids)


class Prediction(NamedTuple):
    """The parts of a forecast that are scored. A jaxts Forecast at `LEVELS` has them too."""

    mean: np.ndarray
    lower: dict
    upper: dict


def folder():
    """Where the fleets are, or None."""
    root = os.environ.get("JAXTS_REFERENCE_DATA")
    return Path(root) / "fleets" if root else None


def load(name, back=0, sample=None):
    """A fleet cut before its test period, or `back` horizons earlier.

    `sample` is a number of evenly spaced series, or True for those that the peers are run on.
    """
    fleet = FLEETS[name]
    long = pd.read_parquet(folder() / f"{name}.parquet")
    wide = long.pivot(index="ds", columns="unique_id", values="y")
    wide = wide.reindex(pd.date_range(wide.index[0], wide.index[-1], freq=fleet.freq))
    if sample:
        wide = wide.iloc[:, even_sample(wide.shape[1], fleet.sample if sample is True else sample)]
    cut, values = len(wide) - (back + 1) * fleet.h, wide.to_numpy().T
    history, actual = values[:, :cut].copy(), values[:, cut : cut + fleet.h].copy()
    return Split(name, back, wide.columns.to_numpy(), wide.index[:cut], history, actual)


def scores(split, forecast):
    """MASE, RMSSE, pinball loss and 95% coverage, averaged over the series that have a scale.

    A forecast that is missing where there is a value to forecast makes the scores NaN.
    """
    lag, seen = split.fleet.lag, np.isfinite(split.actual)
    changes = split.history[:, lag:] - split.history[:, :-lag]
    absolute, squared = np.nanmean(np.abs(changes), 1), np.nanmean(changes**2, 1)
    scored = (absolute > 0) & seen.any(1)

    def by_series(losses):
        return np.where(seen, losses, 0)[scored].sum(1) / seen[scored].sum(1)

    def quantile_loss(bound, probability):
        error = split.actual - bound
        return 2 * np.maximum(probability * error, (probability - 1) * error)

    errors = split.actual - forecast.mean
    found = {
        "MASE": np.mean(by_series(np.abs(errors)) / absolute[scored]),
        "RMSSE": np.mean(np.sqrt(by_series(errors**2) / squared[scored])),
        "pinball": np.nan,
        "coverage": np.nan,
    }
    if len(forecast.lower):
        losses = [
            quantile_loss(bounds[level], 0.5 + side * level / 200)
            for level in PINBALL_LEVELS
            for bounds, side in ((forecast.lower, -1), (forecast.upper, 1))
        ]
        inside = (forecast.lower[95] <= split.actual) & (split.actual <= forecast.upper[95])
        found["pinball"] = np.mean(by_series(np.mean(losses, 0)) / absolute[scored])
        found["coverage"] = np.mean(by_series(inside))
    return {name: float(value) for name, value in found.items()}


def _model(peer, seasons, length):
    from statsforecast import models

    if peer in POINT_PEERS:
        return getattr(models, peer)()
    if peer == "MSTL":
        return models.MSTL([season for season in seasons if 2 * season < length])
    return getattr(models, peer)(season_length=seasons[0])


def without_gaps(history):
    """statsforecast takes no gaps, so they are filled by straight lines."""
    return pd.DataFrame(history.T).interpolate(limit_direction="both").to_numpy().T


def _run_peer(split, peer):
    fleet, filled = split.fleet, without_gaps(split.history)
    if peer in ("AutoETS", "AutoTheta"):
        filled = filled[:, -LONGEST_HISTORY:]
    levels = [] if peer in POINT_PEERS else list(LEVELS)
    model = _model(peer, fleet.seasons, filled.shape[1])

    def forecast(y):
        return model.forecast(y=np.array(y), h=fleet.h, level=levels or None)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [forecast(y) for y in filled]

    def stacked(key):
        return np.array([np.asarray(result[key], float) for result in results])

    lower, upper = ({n: stacked(f"{side}-{n}") for n in levels} for side in ("lo", "hi"))
    return stacked("mean"), lower, upper


def peer_forecast(split, peer):
    """One of `PEERS`' forecasts. They take minutes, so they are kept in a temporary folder."""
    cache = Path(tempfile.gettempdir()) / f"jaxts-peers-{version('statsforecast')}"
    path = cache / f"{split.name}-{split.back}-{len(split.ids)}-{peer}.pickle"
    if not path.exists():
        cache.mkdir(mode=0o700, exist_ok=True)
        partial = path.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(_run_peer(split, peer)))
        partial.replace(path)
    return Prediction(*pickle.loads(path.read_bytes()))


def peer_scores(split, peers=PEERS):
    """A frame with a row for each peer and a column for each score."""
    return pd.DataFrame({peer: scores(split, peer_forecast(split, peer)) for peer in peers}).T
