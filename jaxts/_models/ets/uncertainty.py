"""Standard errors of the smoothing parameters and the initial states."""

import numpy as np

from jaxts._engine import Kernel, apply
from jaxts._models.ets import forms
from jaxts._models.ets.optimise import LONGEST_DENSE
from jaxts._models.ets.predict import Fitted, params_of
from jaxts._models.ets.state import Model
from jaxts._models.ets.trials import at_limit, from_model
from jaxts._results.errors import covariances, standard_errors
from jaxts.core._ets.kernels import information_of
from jaxts.core._ets.objective import ALPHA, BETA, GAMMA, PHI


def parameter_errors(part: Fitted, kind: str) -> Model:
    """On the modelling scale. A parameter on a bound, a long season and a wave count as known."""
    found, period, count = part.estimates, part.settings.season_length, len(part)
    moved = period if period <= LONGEST_DENSE else 0
    arguments = (forms.flags(found.form), params_of(found), found.sigma2, part.y)
    hessian, opg = apply(Kernel(information_of, moved, width=2), *arguments)

    # The matrices are of alpha, beta, gamma, phi, level, trend, log variance and seasonal states.
    # Each column of `basis` is a direction in which the estimates were free to move.
    usual = part.settings.region == "usual"
    size, trials = hessian.shape[1], from_model(np.arange(count), found, usual)
    inside = ~at_limit(trials)
    free = np.zeros((count, size), bool)
    free[:, :4], free[:, 4:7] = inside[:, [ALPHA, BETA, GAMMA, PHI]], True
    free[:, 5] = forms.TRENDED[found.form]
    free[:, 8:] = found.seen[:, 1:moved] & forms.SEASONAL[found.form, None]
    # A wave has fewer parameters than its season has points.
    free[found.n_params < forms.parameter_count(found.form, found.seen.sum(1)), 8:] = False
    basis = np.tile(np.eye(size), (count, 1, 1))
    if usual:
        basis[:, 1, 0], basis[:, 2, 0] = trials.x[:, BETA], -trials.x[:, GAMMA]
    basis[:, 7:8, 8:] = -1  # the seasonal states keep their sum
    free &= (found.sigma2 > 0)[:, None]

    with np.errstate(invalid="ignore"):
        reduced = (basis.swapaxes(1, 2) @ matrix @ basis for matrix in (hessian, opg))
        covariance = covariances(next(reduced), next(reduced), free, kind)
        errors = standard_errors(basis @ covariance @ basis.swapaxes(1, 2))
    alpha, beta, gamma, phi, level, trend, log_variance = errors[:, :7].T
    return Model(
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
