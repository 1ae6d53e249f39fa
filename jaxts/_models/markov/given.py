"""The fixed parameters and starting values of a Markov-switching autoregression."""

from collections.abc import Iterator

import numpy as np

from jaxts._data import Panel
from jaxts._models.markov.state import SMALLEST_SHARE, to_vectors
from jaxts._models.shared.given import ROUNDING, Fault, Given, Parameters, over, positive
from jaxts._statistics.lagged import Lagged
from jaxts._types import Arrays
from jaxts.core._markov.filter import Form, Regimes
from jaxts.core._markov.held import Held
from jaxts.core._markov.objective import split


def parameters(form: Form) -> Parameters:
    level, ar, variance = (
        (form.regimes,) * (n in form.switching) for n in (form.level, "ar", "variance")
    )
    shapes = {form.level: level, "ar": (*ar, form.order), "sigma2": variance}
    return Parameters(shapes | {"transition": (form.regimes,) * 2}, _faults)


def _faults(given: Arrays) -> Iterator[Fault]:
    yield positive(given, "sigma2")
    transition = given["transition"]
    yield Fault(("transition",), transition < 0, "probabilities must not be negative")
    uneven = (np.nansum(transition, 2) > 1 + ROUNDING) | (transition.sum(2) < 1 - ROUNDING)
    yield Fault(
        ("transition",), uneven, "each row, which is a regime to come from, must add up to 1"
    )


def stated(given: Given | None, form: Form, panel: Panel, rows: np.ndarray) -> Regimes[np.ndarray]:
    """In the data's units and for each regime, with NaN where no value was given."""
    k, count = form.regimes, len(rows)
    if given is None:
        return Regimes(
            *(np.full((count, k, *rest), np.nan) for rest in ((), (form.order,), (), (k,)))
        )
    named, (levels, sets, variances) = given.of(panel, rows), form.copies
    return Regimes(
        named[form.level].reshape(count, levels).repeat(k // levels, 1),
        named["ar"].reshape(count, sets, form.order).repeat(k // sets, 1),
        named["sigma2"].reshape(count, variances).repeat(k // variances, 1),
        named["transition"],
    )


def count_free(form: Form, fixed: Regimes[np.ndarray]) -> np.ndarray:
    own = (
        np.isnan(part[:, :n]).reshape(len(part), -1)
        for part, n in zip(fixed, form.copies, strict=False)
    )
    return sum(part.sum(1) for part in own) + (np.isnan(fixed.transition).sum(2) - 1).clip(0).sum(1)


def with_given(model: Regimes[np.ndarray], given: Regimes[np.ndarray]) -> Regimes[np.ndarray]:
    """The free probabilities keep their proportions, and share what the given ones leave."""
    free = np.where(np.isnan(given.transition), np.fmax(model.transition, SMALLEST_SHARE**2), 0)
    left = (1 - np.nansum(given.transition, 2, keepdims=True)).clip(0)
    shared = left * free / np.maximum(free.sum(2, keepdims=True), SMALLEST_SHARE**2)
    return Regimes(*map(over, model._replace(transition=shared), given))


def held_of(form: Form, fixed: Regimes[np.ndarray], sample: Lagged) -> Held[np.ndarray]:
    _, centre, scale = sample.standard
    level = (fixed.level[:, : form.copies[0]] - centre[:, None]) / scale[:, None]
    return Held(level, centre / scale * (form.level == "intercept"), _turned(fixed.transition))


def held_vectors(form: Form, model: Regimes[np.ndarray], fixed: Regimes[np.ndarray]) -> np.ndarray:
    """The solver's vectors of standardised models, in which shares are among the free alone."""
    free = np.where(np.isnan(fixed.transition), model.transition, 0)
    return to_vectors(form, model._replace(transition=free))


def confine(form: Form, fixed: Regimes[np.ndarray], scale: np.ndarray, box: np.ndarray) -> None:
    """Narrow the solver's bounds, (2, series, parameter), to what the fixed values leave free."""
    free = np.isnan(_turned(fixed.transition))
    last = free & (free[..., ::-1].cumsum(2)[..., ::-1] == 1)
    shares = np.where(free & ~last, np.nan, last)[..., :-1]
    log_sigma = 0.5 * np.log(fixed.sigma2) - np.log(scale)[:, None]
    pins = [
        part[:, :n]
        for part, n in zip((0 * fixed.level, fixed.ar, log_sigma), form.copies, strict=True)
    ]
    for block, pin in zip(split(form, box.T), (*pins, shares), strict=True):
        block[:] = over(block, pin.reshape(len(pin), len(block)).T[..., None])


def _turned(transition: np.ndarray) -> np.ndarray:
    """Each row from its own regime on, as the solver breaks it."""
    return np.stack([np.roll(transition[:, at], -at, 1) for at in range(transition.shape[1])], 1)
