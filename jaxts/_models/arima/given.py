"""ARIMA's fixed parameters and starting values, on the modelling scale."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from jaxts._data import Panel
from jaxts._models.arima.sample import regression_columns
from jaxts._models.arima.state import (
    ARMA_ORDERS,
    MEAN,
    PARTS,
    SIGNS,
    ArimaModel,
    ArimaSettings,
    starting_model,
)
from jaxts._models.shared.given import Fault, Given, Parameters, over, positive
from jaxts._models.shared.lag_polynomials import cannot_be_stationary, completed
from jaxts._results.records import Column, Record
from jaxts._statistics import power
from jaxts._statistics.trimmed import Sample
from jaxts._types import Arrays


def parameters(settings: ArimaSettings, regressors: int) -> Parameters:
    orders = np.array(settings.order)[ARMA_ORDERS].tolist()
    shapes: dict[str, tuple[int, ...]] = {n: (size,) for n, size in zip(PARTS, orders, strict=True)}
    shapes |= {"mean": (), "drift": (), "exog": (regressors,), "sigma2": ()}
    lacking = {name: 0.0 for name in ("mean", "drift") if not getattr(settings, name)}

    def faults(given: Arrays) -> Iterator[Fault]:
        yield positive(given, "sigma2")
        for name in ("ar", "sar"):
            rule = "no stationary model has these values. For a unit root, take a difference"
            yield Fault((name,), cannot_be_stationary(given[name]), rule)
        for name in ("ma", "sma") if settings.method == "css" else ():
            rule = "method='css' needs an invertible MA part"
            yield Fault((name,), cannot_be_stationary(-given[name]), rule)

    return Parameters(shapes, faults, lacking)


@dataclass(frozen=True, kw_only=True, eq=False)
class Stated(Record):
    """Fields of a `ArimaModel`, with NaN where no value was given."""

    ar: np.ndarray
    ma: np.ndarray
    sar: np.ndarray
    sma: np.ndarray
    beta: np.ndarray
    sigma2: np.ndarray

    @classmethod
    def of(cls, given: Given | None, panel: Panel, rows: np.ndarray) -> Self | None:
        if given is None:
            return None
        named = given.of(panel, rows)
        beta = np.column_stack([named.pop(name) for name in ("mean", "drift", "exog")])
        return cls(beta=beta, **named)

    @property
    def parts(self) -> tuple[np.ndarray, ...]:
        return self.ar, self.ma, self.sar, self.sma

    def for_unit(self, exponent: np.ndarray, unit: np.ndarray) -> Self:
        """From the scale of plain Box-Cox to that on which the data are divided by `unit` first."""
        beta, factor = self.beta.copy(), unit**exponent
        beta[:, MEAN] -= power.transform(unit, exponent)
        return replace(self, beta=beta / factor[:, None], sigma2=self.sigma2 / factor**2)

    def taken_out(self, sample: Sample) -> Sample:
        """The sample less the regression's terms that have a value."""
        known = ~np.isnan(self.beta)
        columns, which = regression_columns(sample, known, int(known.sum(1).max()))
        beta = np.nan_to_num(np.take_along_axis(self.beta, which, 1))
        return sample.with_y(sample.y - np.einsum("ri,rit->rt", beta, columns))


@dataclass(frozen=True, kw_only=True, eq=False)
class Known(Record):
    """What the user gave for some series."""

    fixed: Annotated[Stated | None, Column(prefix="fixed_")] = None
    start: Annotated[Stated | None, Column(prefix="start_")] = None

    @classmethod
    def of(cls, settings: ArimaSettings, panel: Panel, rows: np.ndarray) -> Self:
        fixed, start = (Stated.of(one, panel, rows) for one in (settings.fixed, settings.start))
        return cls(fixed=fixed, start=start)

    def for_unit(self, exponent: np.ndarray, unit: np.ndarray) -> Self:
        fixed, start = (one and one.for_unit(exponent, unit) for one in (self.fixed, self.start))
        return replace(self, fixed=fixed, start=start)

    def first_model(self, order: np.ndarray, terms: np.ndarray) -> ArimaModel | None:
        """Where the solver starts, if the user says."""
        if self.start is None:
            return None
        parts = self.start.parts
        if self.fixed:
            parts = tuple(map(over, parts, self.fixed.parts))
        whole = [sign * completed(sign * part) for part, sign in zip(parts, SIGNS, strict=True)]
        return starting_model(order, terms, whole, self.start.beta)
