"""A multivariate GARCH job's settings: checked arguments as plain JSON."""

from collections.abc import Mapping
from typing import Any

from jaxts._data import Panel
from jaxts._models.garch.settings import Settings, garch_settings
from jaxts._results import checks
from jaxts.core._mgarch.filter import CORRELATION_KINDS, COVARIANCE_KINDS, Spec

MAX_VARIABLES = {"vec": 3, "bekk": 6, "dvec": 10, "dbekk": 15}
_MARGIN_KEYS = ("kind", "arch_lags", "garch_lags", "dist")


def mgarch_settings(kind: str, dist: str, mean: str, margins: Any) -> Settings:
    settings: Settings = {
        "kind": checks.one_of("kind", kind, COVARIANCE_KINDS + CORRELATION_KINDS),
        "dist": checks.one_of("dist", dist, ("normal", "t")),
        "mean": checks.one_of("mean", mean, ("zero", "constant")),
        "margins": None,
    }
    if kind in COVARIANCE_KINDS:
        if margins is not None:
            raise ValueError(
                f"margins={margins!r} has no use with kind={kind!r}, which models the variances "
                f"itself. Leave it out, or use one of {', '.join(map(repr, CORRELATION_KINDS))}."
            )
        return settings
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
        return settings | {"margins": garch_settings(mean=mean, **arguments)}
    except ValueError as error:
        raise ValueError(f"In margins, {error}") from None


def spec_of(panel: Panel, settings: Settings) -> Spec:
    own_mean = settings["mean"] == "constant" and settings["margins"] is None
    return Spec(settings["kind"], settings["dist"], len(panel.variables), own_mean)


def check_size(spec: Spec) -> None:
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
