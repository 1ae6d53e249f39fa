"""Standard errors of the smoothing parameters and the initial states."""

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._models.ets import forms
from jaxts._models.ets.given import Stated
from jaxts._models.ets.optimise import LONGEST_DENSE
from jaxts._models.ets.predict import Fitted, params_of
from jaxts._models.ets.state import EtsModel
from jaxts._models.ets.trials import at_limit, bounds, from_model
from jaxts._results.errors import covariances, standard_errors
from jaxts.core._ets.kernels import information_of
from jaxts.core._ets.objective import ALPHA, BETA, GAMMA, LEVEL, PHI, TREND


def parameter_errors(part: Fitted, kind: str) -> EtsModel:
    """On the modelling scale. A parameter on a bound, a long season and a wave count as known."""
    found, period, count = part.estimates, part.settings.season_length, len(part)
    moved = period if period <= LONGEST_DENSE else 0
    arguments = (forms.flags(found.form), params_of(found), found.sigma2, part.y)
    hessian, opg = apply(Kernel(information_of, moved, width=2), *arguments)

    # The matrices are of alpha, beta, gamma, phi, level, trend, log variance and seasonal states.
    # Each column of `basis` is a direction in which the estimates were free to move.
    fixed = Stated.of(part.settings.fixed, period, part.panel, part.rows)
    shares = fixed.shares(part.settings.region == "usual")
    size, trials = hessian.shape[1], from_model(np.arange(count), found, shares)
    inside = ~at_limit(trials, bounds(trials.form)) & np.isnan(fixed.x)
    free = np.zeros((count, size), bool)
    free[:, :6] = inside[:, [ALPHA, BETA, GAMMA, PHI, LEVEL, TREND]]
    free[:, 6] = np.isnan(fixed.sigma2)
    free[:, 7:] = (found.seen & np.isnan(fixed.season))[:, :moved] & forms.SEASONAL[
        found.form, None
    ]
    if part.settings.automatic:  # a wave has fewer parameters than its season has points
        free[found.n_params < forms.parameter_count(found.form, found.seen.sum(1)), 7:] = False
    basis = np.tile(np.eye(size), (count, 1, 1))
    basis[:, 1:3, 0] = shares * trials.x[:, [BETA, GAMMA]] * [1, -1]
    if moved:  # the first free seasonal state keeps their sum
        rows, first = np.arange(count), 7 + free[:, 7:].argmax(1)
        free[rows, first], basis[rows, first, 7:] = False, -1
    free &= (found.sigma2 > 0)[:, None]

    with np.errstate(invalid="ignore"):
        reduced = (basis.swapaxes(1, 2) @ matrix @ basis for matrix in (hessian, opg))
        covariance = covariances(next(reduced), next(reduced), free, kind)
        errors = standard_errors(basis @ covariance @ basis.swapaxes(1, 2))
    alpha, beta, gamma, phi, level, trend, log_variance = errors[:, :7].T
    return EtsModel(
        form=found.form,
        alpha=alpha,
        beta=beta,
        gamma=gamma,
        phi=phi,
        level=level,
        trend=trend,
        season=errors[:, 7:] if moved else np.full(found.season.shape, np.nan),
        sigma2=log_variance * found.sigma2,
        inflation=found.inflation,
    )
