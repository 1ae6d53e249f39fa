"""What a GARCH fit holds."""

from dataclasses import dataclass

import numpy as np

from jaxts._models.shared.given import Given
from jaxts._results.records import Coefficients, Estimates, Parameter, Record, Settings
from jaxts.core._garch.filter import Params, Spec
from jaxts.core._garch.functions import KINDS

SCALARS = ("mean", "in_mean", "omega", "nu", "skew")  # in `fit.params`
Candidate = tuple[str, int, int]  # kind, arch_lags, garch_lags


@dataclass(frozen=True, kw_only=True)
class GarchSettings(Settings):
    models: tuple[Candidate, ...]  # one, unless there is a criterion
    criterion: str | None = None  # "aic", "aicc" or "bic", in a search
    dist: str = "normal"  # or "t" or "skewt"
    mean: str = "constant"  # or "zero"
    arma: tuple[int, int] = (0, 0)  # the orders of the mean's ARMA terms
    in_mean: bool | str = False  # or "variance" or "std"
    presample: float | str | None = None  # a variance or "backcast"; None: the residuals' own
    max_omega: float | None = None  # in the data's units
    from_prices: bool = False  # the command made the returns from prices
    fixed: Given | None = None  # the parameters that are not estimated
    start: Given | None = None  # where the solver starts

    def spec(self, kind: str, regressors: int) -> Spec:
        """The kernel that serves every candidate of a kind."""
        _, arch_lags, garch_lags = map(max, zip(*self.models, strict=True))
        variance = ("garch" if kind == "igarch" else kind, self.dist, arch_lags, garch_lags)
        in_mean = self.in_mean if isinstance(self.in_mean, str) else None
        return Spec(*variance, self.mean == "constant", regressors, *self.arma, in_mean)


@dataclass(frozen=True, kw_only=True, eq=False)
class GarchModel(Record):
    """Parameters in the data's units, each as (series, terms): 0 terms where the model has none."""

    kind: np.ndarray  # an index into `KINDS`
    lags: np.ndarray  # (series, 2): of shocks and of variances
    mean: Parameter  # the constant
    exog: Parameter  # 0 for a regressor that was dropped
    ar: Parameter  # of the mean
    ma: Parameter  # likewise, with a plus sign
    in_mean: Parameter  # the weight of the variance, or of its root, in the mean
    omega: Parameter  # the variance's constant; EGARCH's is in logs
    alpha: Parameter  # the weights of the shocks' sizes
    gamma: Coefficients  # those of their signs
    beta: Parameter  # those of the lagged variances
    nu: Parameter  # the shocks' degrees of freedom
    skew: Parameter  # Hansen's, between -1 and 1

    @property
    def in_logs(self) -> np.ndarray:
        return self.kind == KINDS.index("egarch")

    @property
    def params(self) -> Params:
        return Params(*(getattr(self, name) for name in Params._fields))

    def params_for(self, spec: Spec) -> Params:
        """Without the padding that other kinds need."""
        return Params(*(part[:, :n] for part, n in zip(self.params, spec.widths, strict=True)))


@dataclass(frozen=True, kw_only=True, eq=False)
class GarchEstimates(Estimates, GarchModel):
    scores: np.ndarray | None = None  # in a search, each candidate's criterion; NaN if it failed
