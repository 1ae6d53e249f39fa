"""The one recursion behind every multivariate GARCH model.

Each is linear in the distinct entries of a symmetric matrix: the covariance of the returns, or the
matrix that is scaled to their correlation. Everything here takes leading axes, and NumPy arrays as
well as JAX's, so that the host can filter, forecast and simulate without compiling.
"""

from typing import Any, Generic, NamedTuple

import numpy as np

from jaxts.core._types import ArrayT

COVARIANCE_KINDS = ("vec", "dvec", "bekk", "dbekk")
CORRELATION_KINDS = ("ccc", "dcc", "adcc", "copula")


class Params(NamedTuple):
    """None where the model has no such term. The first six are in the order of the solver's."""

    mean: Any = None
    c: Any = None
    a: Any = None
    g: Any = None
    b: Any = None
    nu: Any = None
    moment: Any = None  # the shocks' mean outer product: the start, and a correlation's target
    fall_moment: Any = None  # that of their negative parts

    def present(self) -> dict[str, Any]:
        return {name: part for name, part in self._asdict().items() if part is not None}


class Spec(NamedTuple):
    """What a kernel is compiled for."""

    kind: str
    dist: str
    size: int
    mean: bool = False  # estimated here; the margins of a correlation model have their own

    @property
    def two_stage(self) -> bool:
        return self.kind in CORRELATION_KINDS

    @property
    def full(self) -> bool:
        """Whether every entry responds to every other, and not only to its own past."""
        return self.kind in ("vec", "bekk")

    @property
    def always_definite(self) -> bool:
        return self.kind not in ("vec", "dvec")

    @property
    def t_copula(self) -> bool:
        return self.kind == "copula" and self.dist == "t"


class Recursion(NamedTuple, Generic[ArrayT]):
    """`next = constant + a news + g falls + b now`, on half-vectorised matrices."""

    constant: ArrayT
    a: ArrayT
    b: ArrayT
    g: Any = None
    usual_falls: Any = None


def vech(matrix: Any) -> Any:
    """The lower triangle, column by column."""
    columns, rows = np.triu_indices(matrix.shape[-1])
    return matrix[..., rows, columns]


def places(size: int) -> np.ndarray:
    """Where `vech` puts each entry of a symmetric matrix."""
    index = np.zeros((size, size), np.int32)
    columns, rows = np.triu_indices(size)
    index[rows, columns] = index[columns, rows] = np.arange(len(rows))
    return index


def unvech(entries: Any) -> Any:
    return entries[..., places(int(np.sqrt(2 * entries.shape[-1])))]


def products(vector: Any) -> Any:
    """`vech` of the outer product."""
    columns, rows = np.triu_indices(vector.shape[-1])
    return vector[..., rows] * vector[..., columns]


def _congruence(matrix: Any) -> Any:
    """The matrix that takes `vech(X)` to `vech(matrix' X matrix)`."""
    first, second = np.triu_indices(matrix.shape[-1])
    left, right = matrix.mT[..., first, :], matrix.mT[..., second, :]
    crossed = left[..., first] * right[..., second] + left[..., second] * right[..., first]
    return crossed * np.where(first == second, 0.5, 1).astype(matrix.dtype)


def recursion_of(spec: Spec, params: Params) -> Recursion[ArrayT]:
    a, b = params.a, params.b
    if spec.two_stage:
        a, b = a[..., None], b[..., None]
        constant = (1 - a - b) * vech(params.moment)
        if spec.kind != "adcc":
            return Recursion(constant, a, b)
        g, falls = params.g[..., None], vech(params.fall_moment)
        return Recursion(constant - g * falls, a, b, g, falls)
    c = params.c
    if spec.kind == "vec":
        return Recursion(c, a, b)
    if spec.kind == "dvec":
        return Recursion(vech(c), vech(a), vech(b))
    weights = _congruence if spec.full else products
    return Recursion(vech(c @ c.mT), weights(a), weights(b))


def news_of(spec: Spec, shocks: Any) -> tuple[Any, Any]:
    """The products of the shocks and, where they count, of their negative parts."""
    return products(shocks), products(shocks * (shocks < 0)) if spec.kind == "adcc" else None


def advance(
    spec: Spec, recursion: Recursion[ArrayT], state: Any, news: tuple, observed: Any
) -> Any:
    """Take in one step's news. What is not observed counts with its expectation."""
    where = state.__array_namespace__().where

    def weigh(weights: Any, entries: Any) -> Any:
        return (weights * entries[..., None, :]).sum(-1) if spec.full else weights * entries

    squares = where(observed, news[0], state)
    moved = recursion.constant + weigh(recursion.a, squares) + weigh(recursion.b, state)
    if recursion.g is None:
        return moved
    return moved + recursion.g * where(observed, news[1], recursion.usual_falls)
