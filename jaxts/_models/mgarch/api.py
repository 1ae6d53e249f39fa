"""`mgarch`."""

from collections.abc import Mapping
from typing import Any, Unpack

from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.garch.api import garch_settings
from jaxts._models.garch.state import GarchSettings
from jaxts._models.mgarch.fit import MgarchFit
from jaxts._models.mgarch.margins import by_variable
from jaxts._models.mgarch.state import MgarchSettings
from jaxts._results import checks
from jaxts._statistics.prices import warn_of_prices
from jaxts.core._mgarch.filter import CORRELATION_KINDS, COVARIANCE_KINDS, Spec

MAX_VARIABLES = {"vec": 3, "bekk": 6, "dvec": 10, "dbekk": 15}
_MARGIN_KEYS = ("kind", "arch_lags", "garch_lags", "dist")


def mgarch(
    data: Data,
    kind: str = "dcc",
    dist: str = "normal",
    mean: str = "constant",
    *,
    margins: Mapping[str, str | int] | None = None,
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
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> from arch.data import nasdaq, sp500
        >>> prices = np.column_stack([sp500.load()["Close"], nasdaq.load()["Close"]])
        >>> fit = jaxts.mgarch(100 * np.diff(np.log(prices), axis=0), kind="dcc", dist="t")
        >>> fit.forecast(h=1).correlation[0].round(2)
        array([[1.  , 0.97],
               [0.97, 1.  ]])
    """
    settings = MgarchSettings(
        kind=checks.one_of("kind", kind, COVARIANCE_KINDS + CORRELATION_KINDS),
        dist=checks.one_of("dist", dist, ("normal", "t")),
        mean=checks.one_of("mean", mean, ("zero", "constant")),
        margins=_first_stage(kind, mean, margins),
    )
    panel, run, errors = open_job(mgarch, data, options, multivariate=True)
    _check_size(settings.spec(panel))
    if errors != "ignore":
        warn_of_prices(by_variable(panel))
    return MgarchFit._fitted_to(panel, settings, run, errors)


def _first_stage(kind: str, mean: str, margins: object) -> GarchSettings | None:
    if kind in COVARIANCE_KINDS:
        if margins is not None:
            raise ValueError(
                f"margins={margins!r} has no use with kind={kind!r}, which models the variances "
                f"itself. Leave it out, or use one of {', '.join(map(repr, CORRELATION_KINDS))}."
            )
        return None
    given = {} if margins is None else margins
    if not isinstance(given, Mapping) or not given.keys() <= set(_MARGIN_KEYS):
        raise ValueError(
            f"margins={margins!r} must be a dict with some of the keys {', '.join(_MARGIN_KEYS)}, "
            "such as {'kind': 'gjr'}."
        )
    if kind != "copula" and given.get("dist", "normal") != "normal":
        raise ValueError(
            f"margins={margins!r} names a distribution, but with kind={kind!r} `dist` sets that of "
            "all variables. Use dist='t', or kind='copula'."
        )
    arguments: dict[str, Any] = {"dist": "t" if kind == "copula" else "normal", **given}
    try:
        return garch_settings(mean=mean, **arguments)
    except ValueError as error:
        raise ValueError(f"In margins, {error}") from None


def _check_size(spec: Spec) -> None:
    if spec.size < 2:
        raise ValueError(
            f"data has {spec.size} variable, and mgarch needs at least 2. "
            "Pass (time, variable), or use jaxts.garch."
        )
    if spec.size > MAX_VARIABLES.get(spec.kind, spec.size):
        raise ValueError(
            f"kind={spec.kind!r} has a limit of {MAX_VARIABLES[spec.kind]} variables, and data "
            f"has {spec.size}. Use fewer, or kind='dcc'."
        )
