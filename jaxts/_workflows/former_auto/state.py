"""What an automatic fit holds."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaxts._results.records import Coefficients, Column, Indices, Record, Settings
from jaxts._results.records import Estimates as OpenEstimates
from jaxts._workflows.auto.state import Members
from jaxts._workflows.former_auto.calendars import EventRules


@dataclass(frozen=True, kw_only=True)
class AutoSettings(Settings):
    season_lengths: tuple[float, ...] | None = None  # None: those that the dates suggest
    holidays: EventRules | None = None
    bounds: str | tuple[float | None, float | None] = "auto"


@dataclass(frozen=True, kw_only=True, eq=False)
class Scale(Record):
    """The scale on which effects add up: `(y - offset) / unit`, or `asinh(y / unit)` if `bent`."""

    kind: np.ndarray  # an index into `KINDS`
    bent: np.ndarray
    offset: np.ndarray  # 0 unless the series varies in its last digits only
    unit: np.ndarray
    grain: np.ndarray  # the size of one of the things counted; 0 for continuous data
    divides: np.ndarray  # the models see the data over a factor, not the transform less effects
    gain: np.ndarray  # that factor is exp(gain * effects)
    born: np.ndarray  # the position before which zeros mean that the series had not begun


@dataclass(frozen=True, kw_only=True, eq=False)
class Effects(Record):
    """What is taken out of a series before the models see it."""

    elapsed: np.ndarray  # its seasons ignore the changes of the clocks
    profiles: Coefficients  # (series, cycles, memories): see `profiles.choose`
    harmonics: Coefficients  # (series, long cycles, orders, 2)
    event_key: Indices  # (series, most): see `events.Term`
    event_value: Coefficients
    exog: Coefficients  # (series, regressors)
    exog_centre: Coefficients  # the value at which a regressor has no effect
    shift_start: Indices  # (series, most): the first position at each new level
    shift_size: Coefficients
    spread: Coefficients  # (series, memories): a profile of how much the rest varies


@dataclass(frozen=True, kw_only=True, eq=False)
class Mixture(Record):
    """How the models are combined and how they err, at the horizons 1, 2, 4, ..."""

    weights: Coefficients  # (series, horizons, candidates)
    size: Coefficients  # (series, horizons): the mean absolute error; for counts, variance / mean
    shape: Coefficients  # (series, horizons, scores): quantiles of the errors over their size
    usual: Coefficients  # the mean size of the changes, against which recent ones are measured


@dataclass(frozen=True, kw_only=True, eq=False)
class AutoEstimates(OpenEstimates):
    scale: Annotated[Scale, Column(prefix="scale_")]
    effects: Annotated[Effects, Column(prefix="effects_")]
    members: Annotated[Members, Column(prefix="members_")]
    mixture: Annotated[Mixture, Column(prefix="mixture_")]
