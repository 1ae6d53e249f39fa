"""The public names of `jaxts.core`. A new one needs its import and its line in `__all__`."""

from jaxts.core._additive.functions import AdditiveFit, Term, additive_fit
from jaxts.core._arma.arima import arima_forecast, arima_loglik
from jaxts.core._arma.fit import arma_fit
from jaxts.core._arma.functions import (
    arma_acf,
    arma_autocovariance,
    arma_css_loglik,
    arma_forecast,
    arma_loglik,
    arma_pacf,
    arma_simulate,
)
from jaxts.core._ets.functions import ets_filter, ets_forecast, ets_loglik, ets_simulate
from jaxts.core._garch.functions import garch_fit, garch_loglik, garch_variance
from jaxts.core._garch.whole import garch_filter
from jaxts.core._intermittent.functions import intermittent_mean, negbin_loglik
from jaxts.core._markov.filter import markov_loglik
from jaxts.core._mgarch.functions import mgarch_loglik
from jaxts.core._numerics.polynomials import (
    ar_to_pacf,
    expand_ar,
    expand_ma,
    is_invertible,
    is_stationary,
    pacf_to_ar,
    pi_weights,
    psi_weights,
)
from jaxts.core._theta.functions import theta_forecast, theta_loglik
from jaxts.core._threshold.functions import star_loglik, tar_loglik
from jaxts.core._unconstrained import constrain, unconstrain

__all__ = [
    "AdditiveFit",
    "Term",
    "additive_fit",
    "ar_to_pacf",
    "arima_forecast",
    "arima_loglik",
    "arma_acf",
    "arma_autocovariance",
    "arma_css_loglik",
    "arma_fit",
    "arma_forecast",
    "arma_loglik",
    "arma_pacf",
    "arma_simulate",
    "constrain",
    "ets_filter",
    "ets_forecast",
    "ets_loglik",
    "ets_simulate",
    "expand_ar",
    "expand_ma",
    "garch_filter",
    "garch_fit",
    "garch_loglik",
    "garch_variance",
    "intermittent_mean",
    "is_invertible",
    "is_stationary",
    "markov_loglik",
    "mgarch_loglik",
    "negbin_loglik",
    "pacf_to_ar",
    "pi_weights",
    "psi_weights",
    "star_loglik",
    "tar_loglik",
    "theta_forecast",
    "theta_loglik",
    "unconstrain",
]
