"""The Box-Cox transform, its inverse, and Guerrero's choice of its power."""

import numpy as np

_QUADRATURE_POINTS = 24


def transform(y: np.ndarray, power: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        logs = np.log(y)
        return np.where(power == 0, logs, np.expm1(power * logs) / power)


def restore(z: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The inverse. Beyond the transform's range it gives the limit, zero or infinity."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        return np.exp(np.where(power == 0, z, np.log1p(np.maximum(power * z, -1)) / power))


def restored_moments(
    mean: np.ndarray, std: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of a normal variable after `restore`.

    Under a negative power neither exists, and the expansions about the median stand in for them.
    """
    median = restore(mean, power)
    nodes, weights = np.polynomial.hermite_e.hermegauss(_QUADRATURE_POINTS)
    shift, square = np.zeros_like(mean), np.zeros_like(mean)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            deviation = restore(mean + node * std, power) - median
            shift += weight * deviation
            square += weight * deviation**2
        spread = np.sqrt(np.maximum(square - shift**2, 0))
        relative = std / (1 + power * mean)
        expanded = median * (1 + 0.5 * (1 - power) * relative**2)
        lognormal = median * np.exp(std**2 / 2)
        cases = [power == 0, power < 0]
        return (
            np.select(cases, [lognormal, expanded], median + shift),
            np.select(
                cases, [lognormal * np.sqrt(np.expm1(std**2)), median * np.abs(relative)], spread
            ),
        )


def guerrero(y: np.ndarray, length: np.ndarray, season_length: int) -> np.ndarray:
    """The power in [0, 1] under which the spread of each season depends least on its level.

    After Guerrero (1993). Negative powers are left out because their forecasts can be infinite.
    """
    period = max(season_length, 2)
    index = length[:, None] - 1 - np.arange(-(-y.shape[1] // period) * period)
    latest_first = np.where(index >= 0, np.take_along_axis(y, np.maximum(index, 0), 1), np.nan)
    blocks = latest_first.reshape(len(y), -1, period)
    count = np.isfinite(blocks).sum(2)
    used = (count >= 2) & (index[:, period - 1 :: period] >= 0)
    level = np.where(used, np.nansum(blocks, 2) / np.maximum(count, 1), 1)
    squares = np.nansum((blocks * used[..., None] / level[..., None] - 1) ** 2, 2)
    variation = np.sqrt(np.where(used, squares, 0) / np.maximum(count - 1, 1))
    log_level = np.log(level / np.max(level * used, 1, keepdims=True, initial=1e-300))

    def unevenness(power: np.ndarray) -> np.ndarray:
        ratios = variation * np.exp(power[:, None] * np.where(used, log_level, 0))
        return (ratios**2).sum(1) / np.maximum(ratios.sum(1) ** 2, 1e-300)

    best = np.full(len(y), 0.5)
    for step in (0.1, 0.01, 0.001):
        grid = np.clip(best + step * np.arange(-10, 11)[:, None], 0, 1).round(3)
        best = grid[np.argmin([unevenness(powers) for powers in grid], 0), np.arange(len(y))]
    return np.where(np.count_nonzero(variation > 1e-14, 1) >= 2, best, 1.0)
