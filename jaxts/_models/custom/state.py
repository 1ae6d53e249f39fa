"""What a fit of a user's log-likelihood holds. Parameters lie end to end in one vector."""

from dataclasses import dataclass

import numpy as np

from jaxts._models.custom.likelihood import Likelihood
from jaxts._results.records import Estimates, Parameter, Settings

_NEAR_BOUND = 1e-9  # as a share of the bound; optax only approaches one


@dataclass(frozen=True, kw_only=True)
class LikelihoodSettings(Settings):
    model: Likelihood  # the user's function, and its parameters' names and shapes
    start: Likelihood | np.ndarray  # a function that gives starting values, or those values
    lower: np.ndarray  # each parameter's bound
    upper: np.ndarray  # equal to `lower` for one that is fixed
    by_point: bool  # whether the function returns a term for each point, or only their total

    def on_bound(self, x: np.ndarray) -> np.ndarray:
        return np.isclose(x, self.lower, _NEAR_BOUND, 0) | np.isclose(x, self.upper, _NEAR_BOUND, 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class LikelihoodEstimates(Estimates):
    x: Parameter  # (series, parameter)
