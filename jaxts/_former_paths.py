"""The module paths by which pickles of earlier releases name their classes.

Later pickles of fits name `jaxts._results.fit.unpickle` alone. Other results still pickle by their
class's path, so a class that moves gets a line here.
"""

import sys
from importlib import import_module
from types import ModuleType

# Former module: its classes, and the module that holds each now, with any new name after a colon.
_MOVED = {
    "_data.calendar": {"Calendar": "_data.time.calendar"},
    "_data.clock": {"Clock": "_data.time.clock"},
    "_data.frequency": {"Frequency": "_data.time.frequency"},
    "_models.backtest.result": {"Backtest": "_workflows.backtest.result"},
    # Only the arguments of these functions are still used.
    "_models.box_jenkins.forecasting": dict.fromkeys(
        ("exact_forecast", "recursive_forecast"), "imsl._estimators.forecasting:forecast"
    ),
    "_models.cointegration.fit": {"VecmFit": "_models.vecm"},
    "_models.cointegration.rank": {"JohansenTest": "_statistics.cointegration.rank"},
    "_models.cointegration.residual": {"EngleGrangerTest": "_statistics.cointegration.residual"},
    "_models.outliers.api": {"ChenLiu": "_models.arima.outliers.api"},
    "_models.shared.back_transformed": {"BackTransformed": "_models.shared.box_cox"},
    "_models.shared.closures": {"OnCalendar": "_results.distributions"},
    "_models.threshold.linearity": {"LinearityTest": "_statistics.linearity"},
    "_models.tools.results": dict.fromkeys(
        ("Autocorrelations", "Correlations", "PartialCorrelations"),
        "_statistics.correlations.results",
    ),
    "_workflows.auto.outlook": {"Outlook": "_workflows.former_auto.outlook"},
    "_models.unit_roots.results": {"DifferencingOrder": "_workflows.differencing_order"},
}
_FORMER_FOLDERS = ("backtest", "box_jenkins", "cointegration", "outliers", "tools", "unit_roots")


class _FormerModule(ModuleType):
    def __getattr__(self, name: str) -> type:
        classes = _MOVED.get(self.__name__.removeprefix("jaxts."), {})
        if name not in classes:
            raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")
        module, _, renamed = classes[name].partition(":")
        return getattr(import_module(f"jaxts.{module}"), renamed or name)


def keep_alive() -> None:
    """Make the former paths importable. What they stand for is imported on first use."""
    for path in (*_MOVED, *(f"_models.{folder}" for folder in _FORMER_FOLDERS)):
        sys.modules.setdefault(f"jaxts.{path}", _FormerModule(f"jaxts.{path}"))
