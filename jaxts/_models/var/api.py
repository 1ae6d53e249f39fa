"""`var`: its arguments, checked and turned into settings."""

from dataclasses import replace
from typing import Unpack

from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.shared.given import Named
from jaxts._models.var.fit import VarFit
from jaxts._models.var.given import VarSettings, parameters
from jaxts._statistics.cointegration.specification import Specification
from jaxts._statistics.unit_roots.dickey_fuller import DETERMINISTIC
from jaxts._types import Regressors


def var(
    data: Data,
    lags: int | str = "aic",
    *,
    max_lags: int | None = None,
    deterministic: str = "constant",
    season_length: int | None = None,
    exog: Regressors = None,
    fixed: Named = None,
    start: Named = None,
    **options: Unpack[Options],
) -> VarFit:
    """Fit a vector autoregression to each system by least squares.

    Args:
        data: (time, variable) or a wide frame for one system; (system, time, variable), a list, a
            dict or a long frame with several value columns for many.
        lags: The number of lags, or "aic", "bic" or "hqic" to choose it for each system.
        max_lags: The most that a criterion tries; by default it grows with the length.
        deterministic: "none", "constant", or "trend" for a constant and a linear trend.
        season_length: Add centred seasonal dummies; there are none when it is left out.
        exog: Regressors: names of the frame's columns, or values, shared or by system.
        fixed: Whole matrices to hold, under the keys of `fit.params`, for all systems or for each.
            NaN leaves all of a lag, or a regressor's column, free. It needs a number of `lags`.
        start: Checked like `fixed`, but of no effect: least squares needs no starting values.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> y = np.random.default_rng(0).normal(size=(120, 3))
        >>> y[1:, 1] += 0.8 * y[:-1, 0]  # the second variable follows the first
        >>> fit = jaxts.var(y, lags=2)
        >>> fit.forecast(h=4).mean.shape
        (4, 3)
        >>> print(fit.granger(0, 1).pvalue < 0.01)
        True
    """
    settings = VarSettings.checked(lags, max_lags, deterministic, season_length, DETERMINISTIC, 0)
    panel, run, errors = open_job(var, data, options, exog=exog, multivariate=True)
    spec = Specification.of(panel, settings)
    spec.check_size(1)
    if fixed is not None or start is not None:
        if settings.criterion or settings.lags is None:
            raise ValueError(
                f"fixed and start belong to one model, but lags={lags!r}. Give a number."
            )
        held, _ = parameters(spec, settings.lags).checked(fixed, start, panel)
        settings = replace(settings, fixed=held)
    return VarFit._fitted_to(panel, settings, run, errors)
