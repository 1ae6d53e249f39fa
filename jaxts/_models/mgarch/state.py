"""What a multivariate GARCH fit holds."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from jaxts._data import Panel
from jaxts._models.garch.state import GarchModel, GarchSettings
from jaxts._results.records import Column, Estimates, Parameter, Record, Settings
from jaxts.core._mgarch.filter import Params, Spec


@dataclass(frozen=True, kw_only=True)
class MgarchSettings(Settings):
    kind: str  # one of `COVARIANCE_KINDS`, or of the `CORRELATION_KINDS`, which have two stages
    dist: str  # "normal" or "t"
    mean: str  # "zero" or "constant"
    margins: GarchSettings | None  # the first of two stages

    def spec(self, panel: Panel) -> Spec:
        own_mean = self.mean == "constant" and self.margins is None
        return Spec(self.kind, self.dist, len(panel.variables), own_mean)


@dataclass(frozen=True, kw_only=True, eq=False)
class MarginModels(GarchModel):
    """The first stage. Every array has the variables as its second axis."""

    status: np.ndarray  # of each variable's own fit
    n_params: np.ndarray  # likewise


@dataclass(frozen=True, kw_only=True, eq=False)
class Dependence(Record):
    """The matrix recursion, in the data's units. Shapes depend on the kind; see docs/mgarch.md."""

    mean: Parameter | None = None  # in one stage; margins have their own
    c: Parameter | None = None  # the intercept, or BEKK's factor of it; two stages need none
    a: Parameter  # the weights of the latest shocks
    g: Parameter | None = None  # ADCC's, of their negative parts
    b: Parameter  # those of the latest matrix
    nu: Parameter | None = None  # the degrees of freedom of the joint law
    moment: Parameter  # the shocks' mean outer product: the start, and a correlation's target
    fall_moment: Parameter | None = None  # that of their negative parts

    def params(self, rows: np.ndarray | slice | int = slice(None)) -> Params:
        parts = (getattr(self, name) for name in Params._fields)
        return Params(*(None if part is None else part[rows] for part in parts))


@dataclass(frozen=True, kw_only=True, eq=False)
class MgarchEstimates(Estimates, Dependence):
    margins: Annotated[MarginModels | None, Column(prefix="margin_")] = None  # in two stages
