"""The public names of `jaxts`. A new one needs its import here and its line in `__all__`."""

from jaxts._data import read
from jaxts._engine.cache import enable_cache
from jaxts._models.arima.api import arima, auto_arima
from jaxts._models.arima.fit import ArimaFit
from jaxts._models.arima.outliers.api import ChenLiu
from jaxts._models.custom.api import maximum_likelihood
from jaxts._models.custom.fit import LikelihoodFit
from jaxts._models.ets.api import auto_ets, ets
from jaxts._models.ets.fit import EtsFit
from jaxts._models.garch.api import arch_test, auto_garch, garch
from jaxts._models.garch.fit import GarchFit
from jaxts._models.garch.forecast import GarchForecast
from jaxts._models.intermittent.api import intermittent
from jaxts._models.intermittent.fit import IntermittentFit
from jaxts._models.markov.api import markov_switching
from jaxts._models.markov.fit import MarkovFit, MarkovForecast
from jaxts._models.mgarch.api import mgarch
from jaxts._models.mgarch.fit import MgarchFit
from jaxts._models.mgarch.forecast import MgarchForecast
from jaxts._models.theta.api import theta
from jaxts._models.theta.fit import ThetaFit
from jaxts._models.threshold.api import star, tar
from jaxts._models.threshold.fit import ThresholdFit
from jaxts._models.var.api import var
from jaxts._models.var.fit import VarFit
from jaxts._models.var.results import ImpulseResponse, VarianceDecomposition
from jaxts._models.vecm import VecmFit, vecm
from jaxts._results.api import load
from jaxts._results.findings import HypothesisTest, RestrictionTest
from jaxts._results.fit import Fit
from jaxts._results.forecast import Forecast
from jaxts._results.status import FitError, FitWarning, Status
from jaxts._statistics.cointegration.api import engle_granger, engle_granger_pairs, johansen
from jaxts._statistics.cointegration.rank import JohansenTest
from jaxts._statistics.cointegration.residual import EngleGrangerTest
from jaxts._statistics.correlations.api import acf, ccf, ljung_box, pacf, partial_correlation
from jaxts._statistics.correlations.results import (
    Autocorrelations,
    Correlations,
    PartialCorrelations,
)
from jaxts._statistics.forecast_tests import BreachTest
from jaxts._statistics.linearity import LinearityTest, linearity_test
from jaxts._statistics.transforms import boxcox, difference, inv_boxcox, undifference
from jaxts._statistics.unit_roots.api import adf, kpss
from jaxts._workflows.auto.api import auto_fit
from jaxts._workflows.auto.fit import AutoFit
from jaxts._workflows.backtest.api import cross_validate
from jaxts._workflows.backtest.result import Backtest
from jaxts._workflows.differencing_order import DifferencingOrder, differencing_order
from jaxts._workflows.fill_missing import fill_missing

__all__ = [
    "ArimaFit",
    "AutoFit",
    "Autocorrelations",
    "Backtest",
    "BreachTest",
    "ChenLiu",
    "Correlations",
    "DifferencingOrder",
    "EngleGrangerTest",
    "EtsFit",
    "Fit",
    "FitError",
    "FitWarning",
    "Forecast",
    "GarchFit",
    "GarchForecast",
    "HypothesisTest",
    "ImpulseResponse",
    "IntermittentFit",
    "JohansenTest",
    "LikelihoodFit",
    "LinearityTest",
    "MarkovFit",
    "MarkovForecast",
    "MgarchFit",
    "MgarchForecast",
    "PartialCorrelations",
    "RestrictionTest",
    "Status",
    "ThetaFit",
    "ThresholdFit",
    "VarFit",
    "VarianceDecomposition",
    "VecmFit",
    "acf",
    "adf",
    "arch_test",
    "arima",
    "auto_arima",
    "auto_ets",
    "auto_fit",
    "auto_garch",
    "boxcox",
    "ccf",
    "cross_validate",
    "difference",
    "differencing_order",
    "enable_cache",
    "engle_granger",
    "engle_granger_pairs",
    "ets",
    "fill_missing",
    "garch",
    "intermittent",
    "inv_boxcox",
    "johansen",
    "kpss",
    "linearity_test",
    "ljung_box",
    "load",
    "markov_switching",
    "maximum_likelihood",
    "mgarch",
    "pacf",
    "partial_correlation",
    "read",
    "star",
    "tar",
    "theta",
    "undifference",
    "var",
    "vecm",
]
