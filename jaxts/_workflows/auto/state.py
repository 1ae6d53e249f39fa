"""What an automatic fit holds."""

from dataclasses import dataclass
from importlib import import_module
from typing import Annotated, Self

import numpy as np

from jaxts._models.arima.state import ArimaEstimates
from jaxts._models.ets.state import EtsEstimates
from jaxts._models.intermittent.state import IntermittentEstimates
from jaxts._models.theta.state import ThetaEstimates
from jaxts._results.records import Coefficients, Column, Estimates, Indices, Record, Settings

KINDS = ("continuous", "count", "intermittent")
CONTINUOUS, COUNT, INTERMITTENT = range(3)
Bounds = tuple[float | None, float | None]


@dataclass(frozen=True, kw_only=True)
class EventRules(Settings):
    """Ids are held as text, or None for all series, and days are counted from 1970."""

    public: tuple[tuple[str | None, str], ...] = ()  # (id, code)
    own: tuple[tuple[str | None, str, int], ...] = ()  # (id, name, day)
    # (code, name, day) of calendars that came as objects, whose codes end in "#" and a number
    listed: tuple[tuple[str, str, int], ...] = ()
    # (code, name, a day on which it fell). Effects are stored by name, and later versions of the
    # holidays package may have other names.
    names: tuple[tuple[str, str, int], ...] = ()


@dataclass(frozen=True, kw_only=True)
class Prior(Settings):
    """One kind of thing that series have in common."""

    name: str
    shape: tuple[int, ...]  # of one series' part
    values: tuple[tuple[float, ...], ...]  # of the fleet, then of each group column's labels, flat


@dataclass(frozen=True, kw_only=True)
class Priors(Settings):
    """The priors of a pooled fit, which also serve the series that come later."""

    groups: tuple[str, ...] = ()
    labels: tuple[tuple[str, ...], ...] = ()  # by group column
    parts: tuple[Prior, ...] = ()  # none if the fleet had nothing to share
    knots: tuple[float, ...] = ()  # (numeric regressors, knots), flat
    relative: tuple[bool, ...] = ()  # by numeric regressor: against each series' own median
    marked_keys: tuple[int, ...] = ()
    level_variance: float = 0.0  # of the log level of a series, given its groups


@dataclass(frozen=True, kw_only=True)
class AutoSettings(Settings):
    season_lengths: tuple[float, ...] | None = None  # None: those that the dates suggest
    holidays: EventRules | None = None
    bounds: str | Bounds = "auto"
    signs: tuple[tuple[str, int], ...] = ()  # (regressor, 1 or -1)
    priors: Priors | None = None  # None without pooling


@dataclass(frozen=True, kw_only=True, eq=False)
class Zeros(Record):
    """Which zeros are no sign of low demand."""

    stand_in: np.ndarray  # values of this size or less were written for zero
    launch: np.ndarray  # the position before which the series had not begun
    stopped: np.ndarray  # it ends in far too many zeros for chance
    times: np.ndarray  # (series, short cycles, slots): OPEN, CLOSED or UNSEEN
    switches: np.ndarray  # (series, regressors, states): what each state of a regressor means


@dataclass(frozen=True, kw_only=True, eq=False)
class Transform(Record):
    """The scale on which effects add up: `(y - offset) / unit`, or its asinh if `logged`."""

    kind: np.ndarray  # an index into `KINDS`
    logged: np.ndarray
    offset: np.ndarray  # 0 unless the series varies in its last digits only
    unit: np.ndarray
    pack: np.ndarray  # the size of one of the things counted; 0 for continuous data
    multiplies: np.ndarray  # the models see the data over exp(effects), not transform less effects
    never_negative: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects(Record):
    """The terms' coefficients, as in `core._additive.model.Coefficients`."""

    elapsed: np.ndarray  # its seasons ignore the changes of the clocks
    seasons: Coefficients
    season_freedom: Coefficients
    curves: Coefficients
    levels: Coefficients
    shift_start: Indices
    shift_size: Coefficients
    step_date: Indices
    step_size: Coefficients
    marked_key: Indices  # see `marks.key_of`
    marked: Coefficients
    marked_variance: Coefficients
    marked_interval_variance: Coefficients  # with next to no penalty
    period_variance: np.ndarray
    weeks_at_end: np.ndarray
    week: Coefficients

    @classmethod
    def none(
        cls, count: int, cycles: int = 0, numeric: int = 0, levels: tuple[int, int] = (0, 0)
    ) -> Self:
        """Of series with so many cycles, numeric regressors and text levels, which do nothing."""
        empty = np.zeros((count, 0))
        no = np.zeros(count, bool)
        whole = np.zeros((count, 0), np.int64)
        return cls(
            elapsed=no,
            weeks_at_end=no,
            seasons=np.zeros((count, cycles, 0)),
            season_freedom=np.zeros((count, cycles)),
            curves=np.zeros((count, numeric, 1)),
            levels=np.zeros((count, *levels)),
            period_variance=np.zeros(count),
            **dict.fromkeys(("shift_start", "step_date", "marked_key"), whole),
            **dict.fromkeys(
                (
                    "shift_size",
                    "step_size",
                    "marked",
                    "marked_variance",
                    "marked_interval_variance",
                    "week",
                ),
                empty,
            ),
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class RegressorCurves(Record):
    """The past values of each series' regressors, and what is known of their effects there."""

    knots: Coefficients  # (series, numeric regressors, knots), in the regressors' units
    curve: Coefficients  # the lasting effect at each knot, against the median
    curve_variance: Coefficients  # with next to no penalty, for intervals
    shrunk_variance: Coefficients  # as the model has it, for forecasts
    reach: Coefficients  # (series, numeric regressors): how far beyond the range an effect goes on
    level_count: np.ndarray  # (series, text regressors, levels)
    level_variance: Coefficients


@dataclass(frozen=True, kw_only=True, eq=False)
class RemainderParams(Record):
    """Of the remainder, as in `core._additive.remainder.RemainderParams`."""

    drift_shares: Coefficients
    drift_sigma: Coefficients
    spread: Annotated[np.ndarray, Column(padding=1.0)]
    slopes: Coefficients
    spike_sigma: np.ndarray
    usual_change: np.ndarray
    large_sale: np.ndarray


@dataclass(frozen=True, kw_only=True, eq=False)
class FinalState(Record):
    """Where the remainder stands at the end of the data. An update moves this on."""

    length: np.ndarray  # of the series that it describes
    idle: np.ndarray  # the steps since its last observation
    remainder: np.ndarray  # (series, steps): what the models see, from `Members.start` on
    levels: np.ndarray  # the last value and the smoothed levels
    unrest: np.ndarray
    extremes: np.ndarray  # (series, 2): of the remainder with its spikes
    data_extremes: np.ndarray  # (series, 2): of the transformed data, with their effects
    profiles: Coefficients  # (series, short cycles, slots): how far each season has drifted
    drift_variance: Coefficients


@dataclass(frozen=True, kw_only=True, eq=False)
class Members(Record):
    """The models of what remains. Each kind is None if no series has it."""

    start: np.ndarray  # the position from which they see the series
    present: np.ndarray  # (series, places): which of its models could be fitted
    arima: Annotated[ArimaEstimates | None, Column(prefix="arima_")] = None
    ets: Annotated[EtsEstimates | None, Column(prefix="ets_")] = None
    theta: Annotated[ThetaEstimates | None, Column(prefix="theta_")] = None
    negbin: Annotated[IntermittentEstimates | None, Column(prefix="negbin_")] = None
    imapa: Annotated[IntermittentEstimates | None, Column(prefix="imapa_")] = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixture(Record):
    """How the models are combined and how they err, at the horizons 1, 2, 4, ..."""

    weights: Coefficients  # (series, horizons, candidates)
    size: Coefficients  # (series, horizons): the mean absolute error; for counts, variance / mean
    shape: Coefficients  # (series, horizons, scores): quantiles of the errors over their size


@dataclass(frozen=True, kw_only=True, eq=False)
class Terms(Record):
    """All that is needed to work out a series' effects at any time."""

    zeros: Annotated[Zeros, Column(prefix="zeros_")]
    transform: Annotated[Transform, Column(prefix="transform_")]
    effects: Annotated[Effects, Column(prefix="effects_")]
    familiar: Annotated[RegressorCurves, Column(prefix="familiar_")]
    borrowed: Coefficients  # how much it takes of its groups' seasons, events and regressors


@dataclass(frozen=True, kw_only=True, eq=False)
class AutoModel(Record):
    terms: Annotated[Terms, Column(prefix="terms_")]
    habits: Annotated[RemainderParams, Column(prefix="habits_")]
    latest: Annotated[FinalState, Column(prefix="latest_")]
    members: Annotated[Members, Column(prefix="members_")]
    mixture: Annotated[Mixture, Column(prefix="mixture_")]


@dataclass(frozen=True, kw_only=True, eq=False)
class AutoEstimates(Estimates):
    model: Annotated[AutoModel | None, Column(prefix="model_")] = None  # None if no series has one


def __getattr__(name: str) -> type:
    """Forecasts that were pickled under format 2 name this module for their `Scale`."""
    if name != "Scale":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module("jaxts._workflows.former_auto.state").Scale
