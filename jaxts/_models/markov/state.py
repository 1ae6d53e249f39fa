"""What a Markov-switching fit holds, and its forms for the solver. Series come first."""

from dataclasses import dataclass

import numpy as np
from jax import Array

from jaxts._models.shared.given import Given
from jaxts._results.records import Estimates, Parameter, Settings
from jaxts._statistics.lagged import Lagged
from jaxts.core._markov.filter import Form, Regimes, ergodic
from jaxts.core._markov.objective import pack, unpack

SMALLEST_SHARE = 1e-7


@dataclass(frozen=True, kw_only=True)
class MarkovSettings(Settings):
    regimes: int  # how many there are
    order: int  # the number of AR terms
    switching: tuple[str, ...]  # some of "mean" or "intercept", "ar" and "variance"
    starts: int  # starting points for the solver
    fixed: Given | None = None  # the parameters that are not estimated
    start: Given | None = None  # where the solver starts

    @property
    def form(self) -> Form:
        return Form(self.regimes, self.order, self.switching)


@dataclass(frozen=True, kw_only=True, eq=False)
class MarkovEstimates(Estimates):
    """In the data's units. What does not switch is repeated for each regime."""

    level: Parameter  # (series, regime): the mean or the intercept, ascending
    ar: Parameter  # (series, regime, lag)
    sigma2: Parameter  # (series, regime): the shocks' variance
    transition: Parameter  # (series, from, to): probabilities

    @property
    def model(self) -> Regimes:
        return Regimes(self.level, self.ar, self.sigma2, self.transition)

    def standardised(self, form: Form, sample: Lagged) -> Regimes:
        """The model of a chunk's standardised series."""
        _, centre, scale = sample.standard
        return rescaled(form, self.take(sample.rows).model, -centre / scale, 1 / scale)


def from_vectors(form: Form, x: np.ndarray) -> Regimes:
    return Regimes(*(np.moveaxis(np.asarray(array), -1, 0) for array in unpack(form, x.T)))


def to_vectors(form: Form, model: Regimes) -> np.ndarray:
    return pack(form, Regimes(*(np.moveaxis(array, 0, -1) for array in model))).T


def long_run_shares(transition: np.ndarray) -> np.ndarray:
    """The share of time that each regime takes, as (series, regime)."""
    return ergodic(transition.transpose(1, 2, 0)).T


def rescaled(
    form: Form, model: Regimes, shift: np.ndarray | Array, factor: np.ndarray | Array
) -> Regimes:
    """The model of `shift + factor * y`."""
    passed_on = 1 - model.ar.sum(-1) if form.level == "intercept" else 1
    return model._replace(
        level=factor[..., None] * model.level + shift[..., None] * passed_on,
        sigma2=factor[..., None] ** 2 * model.sigma2,
    )
