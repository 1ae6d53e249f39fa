"""The solver's space, in which every constraint of a multivariate GARCH model is a bound.

BEKK's intercept is `L D L'` with D above 0, so that a singular one is a bound met at a slope. A
correlation's a, g and b break a stick of length 1, which keeps its intercept positive definite.
nu is inverted. The data have variance 1. Arrays may have leading axes.
"""

from typing import Any

import numpy as np

from jaxts.core._garch.space import MAX_NU, MIN_NU
from jaxts.core._mgarch.filter import Params, Spec, places, unvech, vech

_MIN_PIVOT = 1e-10
_MAX_SHARE = 1 - 1e-6


def widths(spec: Spec) -> dict[str, int]:
    size = spec.size
    half = size * (size + 1) // 2
    weights = {"vec": half**2, "dvec": half, "bekk": size**2, "dbekk": size}.get(spec.kind, 1)
    counts = {
        "mean": size * spec.mean,
        "c": 0 if spec.two_stage else half,
        "a": weights,
        "g": int(spec.kind == "adcc"),
        "b": weights,
        "nu": int(spec.dist == "t"),
    }
    return {name: count for name, count in counts.items() if count}


def split(spec: Spec, x: Any) -> Params:
    """The blocks of a vector, as views."""
    counts = widths(spec)
    ends = dict(zip(counts, np.cumsum(list(counts.values())).tolist(), strict=True))
    return Params(**{name: x[..., ends[name] - n : ends[name]] for name, n in counts.items()})


def to_params(spec: Spec, x: Any, fall_weight: Any) -> Params:
    """`fall_weight` is how much of the stick a unit of g takes."""
    mean, c, a, g, b, nu, *_ = split(spec, x)
    if spec.two_stage:
        a = a[..., 0]
        left = 1 - a
        if g is not None:
            g, left = left * g[..., 0] / fall_weight, left * (1 - g[..., 0])
        b = left * b[..., 0]
    elif spec.kind == "dvec":
        c, a, b = map(unvech, (c, a, b))
    elif spec.kind != "vec":
        roots = c[..., places(spec.size).diagonal()] ** 0.5
        below, unit = np.tri(spec.size, k=-1, dtype=x.dtype), np.eye(spec.size, dtype=x.dtype)
        c = (unvech(c) * below + unit) * roots[..., None, :]
    if spec.full:
        a, b = (part.reshape(*x.shape[:-1], c.shape[-1], c.shape[-1]) for part in (a, b))
    return Params(mean, c, a, g, b, None if nu is None else 1 / nu[..., 0])


def to_vector(spec: Spec, params: Params, fall_weight: np.ndarray) -> np.ndarray:
    """The inverse of `to_params`, for NumPy arrays with one leading axis."""
    mean, c, a, g, b, nu, *_ = params
    if spec.two_stage:
        left = 1 - a
        if spec.kind == "adcc":
            g = g * fall_weight / left
            left = left * (1 - g)
        b = b / left
    elif spec.kind == "dvec":
        c, a, b = map(vech, (c, a, b))
    elif spec.kind != "vec":
        roots = np.diagonal(c, axis1=1, axis2=2)[:, None]
        c = vech(np.where(np.eye(spec.size), roots**2, c / roots))
    raw = Params(mean, c, a, g, b, 1 / nu if spec.dist == "t" else None)
    return np.hstack([getattr(raw, name).reshape(-1, n) for name, n in widths(spec).items()])


def bounds(spec: Spec) -> np.ndarray:
    """Lower and upper bounds, (2, parameters)."""
    box = np.tile([[-np.inf], [np.inf]], sum(widths(spec).values()))
    part, diagonal = split(spec, box), places(spec.size).diagonal()
    if part.nu is not None:
        part.nu[:, 0] = 1 / MAX_NU, 1 / MIN_NU
    if spec.two_stage:
        for share in (part.a, part.g, part.b):
            if share is not None:
                share[:, 0] = 0, _MAX_SHARE * (spec.kind != "ccc")
        return box
    if spec.kind != "vec":
        part.c[0, diagonal] = _MIN_PIVOT
    if spec.kind == "dvec":
        part.a[0, diagonal] = part.b[0, diagonal] = 0
    if not spec.full:
        part.b[0], part.b[1] = np.maximum(part.b[0], -1), 1
    return box
