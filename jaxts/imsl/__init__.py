"""The twelve routines of the time-series chapter of the IMSL C Stat Library 7.0.

This is an independent implementation, for people who are moving code from that library. It keeps
the manual's names, defaults and conventions: MA terms have a minus sign, and times count from 1.
Each routine takes one series or a batch, and `errors`, `dtype`, `devices` and `progress`.
"""

from jaxts.imsl._arma import Arma, Autoregression, MaxArma, arma, auto_uni_ar, max_arma
from jaxts.imsl._correlation import (
    Autocorrelation,
    LackOfFit,
    PartialAutocorrelation,
    autocorrelation,
    lack_of_fit,
    partial_autocorrelation,
)
from jaxts.imsl._errors import FatalError, ImslError, ImslWarning, TerminalError
from jaxts.imsl._garch import Garch, garch
from jaxts.imsl._missing import Filled, estimate_missing
from jaxts.imsl._outliers import AutoArima, Outliers, auto_arima, ts_outlier_identification
from jaxts.imsl._record import Forecasts
from jaxts.imsl._transforms import Differenced, Transformed, box_cox_transform, difference

__all__ = [
    "Arma",
    "AutoArima",
    "Autocorrelation",
    "Autoregression",
    "Differenced",
    "FatalError",
    "Filled",
    "Forecasts",
    "Garch",
    "ImslError",
    "ImslWarning",
    "LackOfFit",
    "MaxArma",
    "Outliers",
    "PartialAutocorrelation",
    "TerminalError",
    "Transformed",
    "arma",
    "auto_arima",
    "auto_uni_ar",
    "autocorrelation",
    "box_cox_transform",
    "difference",
    "estimate_missing",
    "garch",
    "lack_of_fit",
    "max_arma",
    "partial_autocorrelation",
    "ts_outlier_identification",
]
