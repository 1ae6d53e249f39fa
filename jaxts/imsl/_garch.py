"""`garch`."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import MAX_ORDER
from jaxts._jobs.options import Data, Options
from jaxts._models.garch.state import GarchSettings
from jaxts._results import checks
from jaxts._results.status import is_usable
from jaxts._types import BySeries
from jaxts.imsl._call import Call
from jaxts.imsl._errors import TerminalError, terminal
from jaxts.imsl._estimators.garch_vectors import fit_vectors
from jaxts.imsl._record import Record


class Garch(Record):
    """What `garch` finds."""

    _main = "x"
    x: np.ndarray  #: the variance constant, q ARCH coefficients, p GARCH coefficients
    loglik: BySeries  #: the log-likelihood
    aic: BySeries  #: Akaike's information criterion
    covariance: np.ndarray  #: of x, from the Hessian; zero for a parameter on its bound


def garch(
    p: int,
    q: int,
    y: Data,
    xguess: ArrayLike | None = None,
    max_sigma: float = 10,
    **options: Unpack[Options],
) -> Garch:
    """Fit a GARCH model with zero mean and normal errors by maximum likelihood.

    Args:
        p: The number of GARCH terms, which are lagged variances.
        q: The number of ARCH terms, which are lagged squares; at least 1.
        y: One series or many.
        xguess: Where to start, in the layout of `x`, for all series or for each.
        max_sigma: The upper bound on the variance constant.
        **options: errors, dtype, devices, progress, and the names of a frame's columns.

    Examples:
        >>> from arch.data import sp500
        >>> returns = 100 * np.diff(np.log(sp500.load()["Close"]))[-1500:]
        >>> jaxts.imsl.garch(1, 1, returns).x.round(2)  # the constant, ARCH and GARCH terms
        array([0.05, 0.18, 0.75])
    """
    call = Call(garch, "y", y, options)
    with terminal():
        p, q = checks.whole("p", p, 0, MAX_ORDER), checks.whole("q", q, 1, MAX_ORDER)
        bound = checks.between("max_sigma", max_sigma, 0)
    start = call.given("xguess", xguess, p + q + 1)
    if start is not None and not _is_feasible(start, bound):
        raise TerminalError(
            f"xguess={xguess!r} must hold a constant between 0 and max_sigma={max_sigma}, then "
            "coefficients that are not negative and sum to less than 1."
        )
    call.require_complete()
    panel = call.panel.head(call.panel.lengths * is_usable(call.status))
    settings = GarchSettings(models=(("garch", q, p),), mean="zero", max_omega=bound)
    found, x, covariance = fit_vectors(panel, settings, call.run, start)
    call.absorb(found.status)
    at_bound = np.isclose(x[:, 0], bound, atol=0)
    call.note(at_bound, "the variance constant is max_sigma; raise that, or rescale y")
    call.finish()
    aic = -2 * found.loglik + 2 * (p + q + 1)
    return Garch(call, x=x, loglik=found.loglik, aic=aic, covariance=covariance)


def _is_feasible(x: np.ndarray, bound: float) -> bool:
    constant, weights = x[:, 0], x[:, 1:]
    inside = (constant > 0) & (constant <= bound) & (weights >= 0).all(1) & (weights.sum(1) < 1)
    return bool(inside.all())
