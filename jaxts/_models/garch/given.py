"""GARCH's fixed parameters and starting values."""

from collections.abc import Iterator

import jax
import numpy as np

from jaxts._data import Panel
from jaxts._models.garch.state import SCALARS, GarchSettings
from jaxts._models.shared.given import ROUNDING, Fault, Given, Parameters, over, positive
from jaxts._models.shared.lag_polynomials import cannot_be_stationary, completed
from jaxts._types import Arrays
from jaxts.core._garch.filter import Params, Spec
from jaxts.core._garch.held import plain_blocks
from jaxts.core._garch.space import split
from jaxts.core._numerics.distributions import skewed_t_law


def parameters(settings: GarchSettings, regressors: int) -> Parameters:
    kind = settings.models[0][0]
    widths = settings.spec(kind, regressors).widths._asdict()
    shapes = {
        name: () if name in SCALARS else (width,)
        for name, width in widths.items()
        if width or name == "mean" or name not in SCALARS
    }
    lacking = {} if widths["mean"] else {"mean": 0.0}
    return Parameters(shapes, lambda given: _faults(kind, given), lacking)


def _faults(kind: str, given: Arrays) -> Iterator[Fault]:
    yield Fault(("ar",), cannot_be_stationary(given["ar"]), "no stationary mean has these values")
    yield Fault(("ma",), cannot_be_stationary(-given["ma"]), "no invertible mean has these values")
    if "nu" in given:
        yield Fault(("nu",), given["nu"] <= 2, "it must be above 2")
    if "skew" in given:
        yield Fault(("skew",), np.abs(given["skew"]) >= 1, "it must lie between -1 and 1")
    alpha, gamma, beta = given["alpha"], given["gamma"], given["beta"]
    if kind == "egarch":
        explosive = cannot_be_stationary(beta * (1 - ROUNDING) ** np.arange(1, beta.shape[1] + 1))
        yield Fault(("beta",), explosive, "the log variance would be explosive")
        return
    yield positive(given, "omega")
    for name in ("alpha", "beta"):
        yield Fault((name,), given[name] < -ROUNDING, "it must not be negative")
    least, names = np.nan_to_num(alpha), ("alpha", "beta")
    if kind == "gjr":
        yield Fault(("alpha", "gamma"), alpha + gamma < -ROUNDING, "their sum must not be negative")
        least = over(np.fmax(-gamma, 0), alpha)
        least = least + _share_of_falls(given)[:, None] * over(-least, gamma)
    total, shown = least.sum(1) + np.nansum(beta, 1), (*names, *["gamma"] * (kind == "gjr"))
    yield Fault(shown, total > 1 + ROUNDING, "the persistence must be at most 1")
    if kind == "igarch":
        yield Fault(names, alpha.sum(1) + beta.sum(1) < 1 - ROUNDING, "IGARCH's must add up to 1")


def _share_of_falls(given: Arrays) -> np.ndarray:
    """In the shocks' variance. Where the law is still to be estimated, it counts as symmetric."""
    if "skew" not in given:
        return np.full(len(given["omega"]), 0.5)
    with jax.enable_x64(True):
        share = skewed_t_law(*map(jax.numpy.asarray, (given["nu"], given["skew"]))).negative_share
    return np.nan_to_num(np.asarray(share), nan=0.5)


def stated(given: Given | None, spec: Spec, panel: Panel, rows: np.ndarray) -> np.ndarray:
    """(series, parameter) in the order of `Params`, NaN where free; no columns without `given`."""
    if given is None:
        return np.zeros((len(rows), 0))
    named = given.of(panel, rows)
    return np.column_stack([named[name] for name, width in spec.widths._asdict().items() if width])


def blocks(spec: Spec, table: np.ndarray) -> Params:
    """Views of a (series, parameter) table."""
    return Params(*(block.T for block in split(spec, table.T)))


def confine(spec: Spec, kind: str, fixed: Params, scale: np.ndarray, box: np.ndarray) -> None:
    """Narrow the solver's bounds, (2, series, parameter), to what the fixed values leave free."""
    sides, unit = [blocks(spec, side) for side in box], scale[:, None]
    pins = Params(*(0 * block for block in fixed))._replace(
        in_mean=fixed.in_mean * (unit if spec.in_mean == "variance" else 1),
        omega=fixed.omega / unit**2 * (spec.kind != "egarch"),
        nu=1 / fixed.nu,
        skew=fixed.skew,
    )
    for side, limit in zip(sides, (-np.inf, np.inf), strict=True):
        for name in plain_blocks(spec):
            getattr(side, name)[~np.isnan(getattr(fixed, name)).all(1)] = limit
        for block, pin in zip(side, pins, strict=True):
            block[:] = over(block, pin)
    if kind == "igarch":
        # The free coefficient that comes last on the stick takes all that is left.
        places = split(spec, np.arange(box.shape[2]))
        free = np.isnan(np.hstack([fixed.beta, fixed.alpha[:, ::-1]]))
        last, rows = np.append(places.beta, places.alpha[::-1])[free.argmax(1)], free.any(1)
        box[:, rows, last[rows]] = 1


def made_feasible(spec: Spec, fixed: Params, start: np.ndarray) -> np.ndarray:
    """A start whose polynomials are stationary together with their fixed coefficients."""
    for name, sign in plain_blocks(spec).items():
        block, given = getattr(blocks(spec, start), name), getattr(fixed, name)
        if sign and (rows := ~np.isnan(given).all(1)).any():
            block[rows] = sign * completed(sign * given[rows], sign * block[rows])
    return start
