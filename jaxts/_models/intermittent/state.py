"""What a fit of intermittent demand holds."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from jaxts._models.shared.seasonal_state import SeasonalEstimates, SeasonalSettings
from jaxts._results.records import Coefficients, Parameter

KINDS = ("negbin", "croston", "sba", "tsb", "adida", "imapa")
SIZE_AND_TIMING = ("croston", "sba", "tsb")  # these smooth the sales' sizes and their timing apart
AGGREGATING = ("adida", "imapa")


@dataclass(frozen=True, kw_only=True)
class IntermittentSettings(SeasonalSettings):
    retired = ("multiplied",)

    kind: str = "negbin"
    alpha: float | None = None  # None: estimated, or 0.1 in `SIZE_AND_TIMING`
    beta: float | None = None  # None: as alpha
    from_first_sale: bool = True  # else from the first observation
    packs: bool = False  # look for an amount that all of a series' sales are multiples of


@dataclass(frozen=True, kw_only=True, eq=False)
class IntermittentEstimates(SeasonalEstimates):
    seasonal_arrays = ("profile",)

    counts: np.ndarray  # whether every value is a whole number of packs
    alpha: Coefficients  # (series, 1); in "imapa", one for each bucket from 1 on
    beta: Parameter  # of the timing, in `SIZE_AND_TIMING`; else 0
    head_start: Parameter  # in "negbin", the further periods that the first sale is spread over
    bucket: np.ndarray  # the periods that "adida" adds up, and the most that "imapa" does; else 1
    profile: Parameter  # (series, season), by position in the panel; its mean is 1
    dispersion: Parameter  # the variance over the squared mean, beyond that of Poisson counts
    pack: np.ndarray | None = None  # in the data's units; None without `packs`

    @property
    def unit(self) -> np.ndarray:
        """(series, 1): what the model counts."""
        return np.ones((len(self.counts), 1)) if self.pack is None else self.pack[:, None]

    @property
    def whole(self) -> np.ndarray:
        """Whether every value is a whole number."""
        return self.counts & (self.unit[:, 0] % 1 == 0)

    @property
    def seasonal(self) -> np.ndarray:
        return (np.abs(self.profile - 1) > 0).any(1)

    def trimmed(self) -> Self:
        return replace(self, alpha=self.alpha[:, : self.bucket.max(initial=1)])
