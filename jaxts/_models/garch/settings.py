"""A GARCH job's settings: checked arguments as plain JSON, and the kernels that they call for."""

from typing import Any

from jaxts._data import MAX_ORDER
from jaxts._results import checks
from jaxts.core._garch.filter import Spec
from jaxts.core._garch.functions import DISTRIBUTIONS, KINDS

Settings = dict[str, Any]


def garch_settings(
    arch_lags: int = 1,
    garch_lags: int = 1,
    kind: str = "garch",
    dist: str = "normal",
    mean: str = "constant",
    arma: tuple[int, int] = (0, 0),
    in_mean: bool | str = False,
    presample: float | str | None = None,
    *,
    start: dict[str, Any] | None = None,
    max_omega: float | None = None,
) -> Settings:
    """Settings for `GarchFit._fitted_to(panel, settings, run, errors)`.

    `start` maps the names of all parameters to numbers or lists, in the data's units.
    """
    model = [
        checks.one_of("kind", kind, KINDS),
        checks.whole("arch_lags", arch_lags, 1, MAX_ORDER),
        checks.whole("garch_lags", garch_lags, 0, MAX_ORDER),
    ]
    if kind == "igarch" and not garch_lags:
        raise ValueError("kind='igarch' needs a lagged variance, but garch_lags=0. Use 1 or more.")
    if isinstance(arma, str) or not hasattr(arma, "__len__") or len(arma) != 2:
        raise ValueError(f"arma={arma!r} must be two whole numbers (p, q), such as (1, 0).")
    if presample is None or isinstance(presample, str):
        checks.one_of("presample", presample, (None, "backcast"))
    else:
        presample = checks.between("presample", presample, 0)
    return {
        "models": [model],  # candidates: kind, arch_lags, garch_lags
        "criterion": None,
        "dist": checks.one_of("dist", dist, DISTRIBUTIONS),
        "mean": checks.one_of("mean", mean, ("zero", "constant")),
        "arma": [checks.whole(f"arma[{i}]", arma[i], 0, MAX_ORDER) for i in range(2)],
        "in_mean": checks.one_of("in_mean", in_mean, (False, "variance", "std")),
        "presample": presample,
        "start": start,
        "max_omega": max_omega,
    }


def spec_of(settings: Settings, kind: str, regressors: int) -> Spec:
    """The kernel that serves every candidate of a kind."""
    return Spec(
        "garch" if kind == "igarch" else kind,
        settings["dist"],
        max(model[1] for model in settings["models"]),
        max(model[2] for model in settings["models"]),
        settings["mean"] == "constant",
        regressors,
        settings["arma"][0],
        settings["arma"][1],
        settings["in_mean"] or None,
    )
