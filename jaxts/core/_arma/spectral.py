"""Whittle's (1953) likelihood, for screening seasonal models on long series.

It compares the periodogram with the model's spectrum, so it needs no filter. It strays from the
exact likelihood where a series has few seasons.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxts.core._arma.objective import Series, Shape, build_model
from jaxts.core._numerics.lanes import Product, directions, over_time, push_forward, resize, row
from jaxts.core._numerics.solver import Evaluation


class _Waves(NamedTuple):
    """The cosine and sine of each lag's angle, at one frequency."""

    cos: Array
    sin: Array

    def turned(self, by: "_Waves") -> "_Waves":
        """The waves at the sum of the angles, for less than a cosine costs."""
        return _Waves(self.cos * by.cos - self.sin * by.sin, self.sin * by.cos + self.cos * by.sin)


def _total(terms: Array) -> Array:
    """The sum over the first axis, written out so that XLA vectorises it over lanes."""
    return sum(terms[1:], terms[0])


class _Factor:
    """The ordinary or the seasonal part of a model."""

    def __init__(self, lags: int, free: Array, data: Series[Array], angle: Array) -> None:
        """`data.orders` begins with its two orders. `angle` is its first lag's lowest one."""

        def coefficients(free: Array) -> Array:
            model = build_model(Shape("exact", lags + 1, len(free), lags, 0, 1), free, data)
            return jnp.stack([model.ar[1:], model.ma[1:]], 1)

        self.coefficients, tangents = push_forward(coefficients, (free,), (directions(free),))
        self.tangents = jnp.moveaxis(tangents, 0, 2)  # (lag, AR or MA, parameter)
        lag = 1 + lax.broadcasted_iota(angle.dtype, (lags, 1, *angle.shape), 0)
        self.first = _Waves(jnp.cos(lag * angle), jnp.sin(lag * angle))
        self.stride = self.first.turned(self.first)

    def spectrum(self, waves: _Waves) -> tuple[Array, Array]:
        """Its share of the spectrum, and the derivatives of that share's logarithm."""
        real = 1 + _total(self.coefficients * waves.cos)
        imaginary = _total(self.coefficients * waves.sin)
        power = real**2 + imaginary**2
        # XLA stores the result of a division, but would repeat a product for each of its uses.
        real, imaginary = jnp.stack([real, imaginary]) / power[None]
        pulls = real[None] * waves.cos + imaginary[None] * waves.sin
        slopes = _total(self.tangents * pulls[:, :, None])
        return power[1] / power[0], 2 * (slopes[1] - slopes[0])


def evaluate_spectral(shape: Shape, x: Array, data: Series[Array]) -> Evaluation:
    """As `evaluate_factored`, but the constant has been taken out of the data, and stays at rest.

    `data.y` is the periodogram at the `data.length` frequencies `pi (j + 1/2) / data.length`. They
    stand for twice as many points, of which `data.filled` are no observations.
    """
    frequencies = data.length.astype(x.dtype)
    lowest, first_seasonal = np.pi / 2 / jnp.maximum(frequencies, 1), shape.parameters
    ordinary, seasonal = (data._replace(orders=resize(o, 4)) for o in jnp.split(data.orders, 2))
    factors = (
        _Factor(shape.lags, x[:first_seasonal], ordinary, lowest),
        _Factor(shape.seasonal_lags, x[first_seasonal:-1], seasonal, shape.season_length * lowest),
    )

    def take_in(index: Array, carried: tuple) -> tuple:
        waves, determinant, weighted, products = carried
        shares, slopes = zip(*map(_Factor.spectrum, factors, waves), strict=True)
        counts = index < data.length
        spectrum = jnp.where(counts, shares[0] * shares[1], 1)
        terms = jnp.where(counts[None], jnp.concatenate([jnp.ones_like(x[:1]), *slopes]), 0)
        return (
            [now.turned(factor.stride) for now, factor in zip(waves, factors, strict=True)],
            determinant.times(spectrum),
            weighted + terms * (row(data.y, index) / spectrum)[None],
            products + terms[:, None] * terms[None],
        )

    waves, blank = [factor.first for factor in factors], jnp.zeros_like(x)
    start = (waves, Product.one(frequencies), blank, blank[:, None] * blank[None])
    _, determinant, weighted, products = over_time(take_in, start, data.length, len(data.y))

    half = frequencies - data.filled / 2
    value = half * (jnp.log(weighted[0] / frequencies) + determinant.log() / frequencies)
    moments = products / frequencies[None, None]
    mean = moments[0, 1:]
    gradient = half[None] * (mean - weighted[1:] / weighted[:1])
    curvature = half[None, None] * (moments[1:, 1:] - mean[:, None] * mean[None])
    at_rest = [(0, 1), (0, 1)] + [(0, 0)] * frequencies.ndim
    return Evaluation(value, resize(gradient, len(x)), jnp.pad(curvature, at_rest))
