"""Forecasts of the mean, the variance and the tails."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxts._models.garch.predict import Fitted, responses
from jaxts._models.garch.shocks import lower_tail
from jaxts._results.distributions import Distribution
from jaxts._results.family import Family
from jaxts._results.forecast import ByLevel, Forecast
from jaxts.core._numerics.distributions import Law

_RARE = 1e-4
_HIGHEST_LEVEL = 100 - 1e-13
MEAN, STD, VARIANCE = range(3)
TAILS = slice(3, None)  # four for each level:
LOWER, UPPER, QUANTILE, TAIL_MEAN = (slice(first, None, 4) for first in range(3, 7))


def count_outputs(levels: list[float]) -> int:
    """The length of the first axis of a table of forecasts, which the names above index."""
    return 3 + 4 * len(levels)


class Tabulated(Distribution):
    """A distribution whose quantiles are read from a table, which is made again on demand."""

    def table(self, levels: list[float]) -> np.ndarray:
        raise NotImplementedError

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        table = self.table(np.abs(200 * probabilities - 100).clip(0, _HIGHEST_LEVEL).tolist())
        return np.where(probabilities[:, None, None] < 0.5, table[LOWER], table[UPPER])


class GarchForecast(Forecast):
    """A forecast with the variance of each step's shock and the risk in its lower tail."""

    def __init__(
        self,
        fit: Family,
        table: np.ndarray,
        levels: list[float],
        codes: np.ndarray,
        source: Tabulated,
    ) -> None:
        limits = zip(table[LOWER], table[UPPER], strict=True)
        super().__init__(
            fit, table[MEAN], table[STD], dict(zip(levels, limits, strict=True)), codes, source
        )
        self._variance = table[VARIANCE]
        self._value_at_risk = dict(zip(levels, -table[QUANTILE], strict=True))
        self._shortfall = dict(zip(levels, -table[TAIL_MEAN], strict=True))

    @property
    def variance(self) -> np.ndarray:
        """The expected conditional variance. It is `std**2` unless the mean has dynamics."""
        return self._shaped(self._variance)

    @property
    def value_at_risk(self) -> Mapping[float, np.ndarray]:
        """By level: the loss (minus the value) that a step exceeds (100 - level)% of the time."""
        return self._by_level(self._value_at_risk)

    @property
    def expected_shortfall(self) -> Mapping[float, np.ndarray]:
        """By level: the mean loss of a step that exceeds its value at risk."""
        return self._by_level(self._shortfall)

    def _by_level(self, arrays: dict[float, np.ndarray]) -> Mapping[float, np.ndarray]:
        return ByLevel({level: self._shaped(array) for level, array in arrays.items()})

    def _columns(self) -> dict[str, np.ndarray]:
        return {
            **super()._columns(),
            "variance": self._variance,
            **{f"value-at-risk-{level}": loss for level, loss in self._value_at_risk.items()},
            **{f"expected-shortfall-{level}": loss for level, loss in self._shortfall.items()},
        }


def forecast_table(
    part: Fitted,
    future: np.ndarray,
    levels: list[float],
    generators: Iterator[np.random.Generator],
    paths: int,
    simulate_tails: bool,
) -> np.ndarray:
    """Every output as (outputs, series, h). The first step is always exact."""
    spec, h = part.spec, future.shape[1]
    table = np.empty((count_outputs(levels), len(part.chunk), h))
    table[MEAN], assumed, table[VARIANCE] = part.expected(h)

    no_variance = spec.kind == "egarch" and spec.dist != "normal"
    sampled = np.empty_like(table[..., 1:])
    if h > 1 and (simulate_tails or no_variance or spec.in_mean):
        # Uncapped, the expectation is infinite, and one rare draw would swamp its estimate.
        cap = _rare_shock(part) if no_variance else None
        for rows, walks in part.simulations(generators, h, paths, cap):
            values, variances = walks[:, 1:]
            # In place of the mean goes the mean volatility, which an in-mean term needs.
            found = [np.sqrt(variances).mean(-1), values.std(-1), variances.mean(-1)]
            found += sampled_tails(values, levels if simulate_tails else [])
            sampled[: len(found), rows] = np.array(found).mT
    if no_variance:
        table[VARIANCE, :, 1:] = sampled[VARIANCE]
    table[STD] = np.sqrt(_error_variance(part, table[VARIANCE]))
    if spec.in_mean:
        table[STD, :, 1:] = sampled[STD]
        # The walk on expectations priced the risk at its own variances. Correct that term alone.
        risk, power = (sampled[MEAN], 0.5) if spec.in_mean == "std" else (table[VARIANCE, :, 1:], 1)
        table[MEAN, :, 1:] += part.params.in_mean * (risk - assumed[:, 1:] ** power)

    table[TAILS] = scaled_tails(part.path.law, table[MEAN], table[STD], levels)
    if simulate_tails:
        table[TAILS, :, 1:] = sampled[TAILS]

    table *= part.scale[:, None]
    table[VARIANCE] *= part.scale[:, None]
    for locations in (MEAN, TAILS):
        table[locations] += part.regression(future)
    return table


def _rare_shock(part: Fitted) -> np.ndarray:
    return np.abs([lower_tail(part.path.law, p)[0] for p in (_RARE, 1 - _RARE)]).max(0)


def scaled_tails(law: Law, mean: np.ndarray, std: np.ndarray, levels: list[float]) -> np.ndarray:
    """A table's tails, for values (series, h) whose errors have the shocks' law."""
    points: list[np.ndarray] = []
    for outside in 1 - np.array(levels) / 100:
        points += [lower_tail(law, p)[0] for p in (outside / 2, 1 - outside / 2)]
        points += lower_tail(law, min(outside, _HIGHEST_LEVEL / 100))  # the median has level 0
    return mean + np.reshape(points, (-1, len(mean), 1)) * std


def sampled_tails(values: np.ndarray, levels: list[float]) -> list[np.ndarray]:
    """A table's tails, from paths on the last axis; NaN where any path is."""
    tails = []
    for outside in 1 - np.array(levels) / 100:
        limits = np.quantile(values, [outside / 2, 1 - outside / 2, outside], axis=-1)
        tails += [*limits, np.mean(values, -1, where=~(values > limits[2][..., None]))]
    return tails


def _error_variance(part: Fitted, variance: np.ndarray) -> np.ndarray:
    """Of the forecast errors, in which earlier shocks live on through the ARMA terms."""
    params, h = part.params, variance.shape[1]
    if not params.ar.size + params.ma.size:
        return variance
    weights = responses(params.ar, np.hstack([np.ones((len(variance), 1)), params.ma]), h) ** 2
    return np.array([np.convolve(*pair)[:h] for pair in zip(weights, variance, strict=True)])
