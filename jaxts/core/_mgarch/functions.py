"""The likelihood of a multivariate GARCH model as a function of its parameters."""

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from jaxts.core._mgarch.filter import COVARIANCE_KINDS, Params, Spec
from jaxts.core._mgarch.objective import System, begin, run_block
from jaxts.core._numerics.lanes import as_floats

_NEEDS = {**dict.fromkeys(COVARIANCE_KINDS, ("c",)), "dcc": (), "adcc": ("g",)}


def mgarch_loglik(
    y: ArrayLike,
    a: ArrayLike,
    b: ArrayLike,
    *,
    c: ArrayLike | None = None,
    g: ArrayLike | None = None,
    nu: ArrayLike | None = None,
    kind: str = "dcc",
) -> Array:
    """The log-likelihood at zero mean; NaN if a covariance is not positive definite.

    Args:
        y: (time, variable): returns, or for "dcc" and "adcc" standardised residuals. A row with
            a NaN is missing.
        a, b, c, g: As in a fit's `params`. CCC is "dcc" with `a` and `b` at 0.
        nu: The degrees of freedom of t shocks; None for normal ones.
        kind: "vec", "dvec", "bekk", "dbekk", "dcc" or "adcc". Static under `jit`.
    """
    if kind not in _NEEDS:
        raise ValueError(f"kind={kind!r} is not known. Use one of {', '.join(map(repr, _NEEDS))}.")
    named = {"a": a, "b": b, "c": c, "g": g, "nu": nu}
    for name in ("c", "g"):
        if (named[name] is None) == (name in _NEEDS[kind]):
            raise ValueError(
                f"kind={kind!r} {'needs' if named[name] is None else 'has no'} {name}."
            )
    given = {name: value for name, value in named.items() if value is not None}
    y, *values = as_floats(y, *given.values())
    if y.ndim != 2:
        raise ValueError(f"y must be (time, variable), not {y.shape}; use jax.vmap for a batch")
    spec = Spec(kind, "normal" if nu is None else "t", y.shape[1])
    params = dict(zip(given, values, strict=True))
    _check_shapes(spec, params)

    observed = ~jnp.isnan(y).any(1)
    y = jnp.where(observed[:, None], y, 0)
    count = jnp.sum(observed, dtype=y.dtype)
    moment, fall_moment = (part.T @ part / count for part in (y, jnp.minimum(y, 0)))
    data = System(y, observed, len(y), moment, fall_moment, None)
    model, state = begin(spec, Params(**params), data)
    return jnp.sum(run_block(spec, model, state, y, observed)[1])


def _check_shapes(spec: Spec, params: dict[str, Array]) -> None:
    square, entries = (spec.size, spec.size), spec.size * (spec.size + 1) // 2
    weights = {"vec": (entries, entries), "dvec": square, "bekk": square, "dbekk": (spec.size,)}
    shapes = dict.fromkeys("ab", weights.get(spec.kind, ()))
    shapes["c"] = (entries,) if spec.kind == "vec" else square
    for name, value in params.items():
        if value.shape != shapes.get(name, ()):
            raise ValueError(
                f"{name} has the shape {value.shape}, but kind={spec.kind!r} with {spec.size} "
                f"variables needs {shapes.get(name, ())}."
            )
