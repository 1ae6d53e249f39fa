"""`mgarch`."""

from collections.abc import Mapping
from typing import Any, Unpack

from jaxts._jobs.options import Options, open_job
from jaxts._models.garch.prices import warn_of_prices
from jaxts._models.mgarch.fit import MgarchFit
from jaxts._models.mgarch.margins import by_variable
from jaxts._models.mgarch.settings import check_size, mgarch_settings, spec_of


def mgarch(
    data: Any,
    kind: str = "dcc",
    dist: str = "normal",
    mean: str = "constant",
    *,
    margins: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> MgarchFit:
    """Fit a model of the conditional covariance to each system of returns, in any units.

    Args:
        data: (time, variable) or a wide frame for one system; (system, time, variable), a list, a
            dict or a long frame with several value columns for many.
        kind: "vec", "dvec" (diagonal), "bekk" or "dbekk" model the covariance in one stage. "ccc",
            "dcc", "adcc" (asymmetric) and "copula" fit GARCH margins, then their dependence.
        dist: "normal" or "t": the joint law of the shocks, or the copula's family.
        mean: "zero" or "constant".
        margins: The first stage's arguments to `garch`: kind, arch_lags, garch_lags and, for a
            copula, dist. The default is GARCH(1,1), with t shocks under a copula.
        **options: id_col, time_col, value_col, freq, absent, errors, dtype, devices, progress.
    """
    settings = mgarch_settings(kind, dist, mean, margins)
    panel, run, errors = open_job(data, options, multivariate=True)
    check_size(spec_of(panel, settings))
    if errors != "ignore":
        warn_of_prices(by_variable(panel))
    return MgarchFit._fitted_to(panel, settings, run, errors)
