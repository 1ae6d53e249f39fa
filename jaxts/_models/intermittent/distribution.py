"""The distribution of demand: a gamma amount, or a Poisson count whose rate is that amount."""

from dataclasses import dataclass

import numpy as np

from jaxts._results.distributions import Distribution

_SUMMED_MEAN, _SUMMED_TERMS = 100, 400  # up to here, adding probabilities is the quickest way
_CONTINUOUS_MEAN = 1e7  # from here on, counts are as good as continuous
_POISSON_LIMIT = 1e-7  # of the excess variance over the mean
_BLOCK = 2**15


@dataclass(frozen=True, eq=False)
class Demand(Distribution):
    """Negative binomial for series of counts, and gamma for the others."""

    mean: np.ndarray  # (series, h)
    dispersion: np.ndarray  # (series, h): the gamma's variance over its squared mean
    counts: np.ndarray  # (series, 1)

    @property
    def std(self) -> np.ndarray:
        return np.sqrt(self.mean) * np.sqrt(self.counts + self.dispersion * self.mean)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        arrays = np.broadcast_arrays(self.mean, self.dispersion, self.counts)
        mean, dispersion, counts = (array.ravel() for array in arrays)
        found = np.tile(np.where(mean == 0, 0, np.nan), (len(probabilities), 1))
        small = np.flatnonzero(counts & (mean > 0) & (mean < _SUMMED_MEAN))
        for first in range(0, len(small), _BLOCK):
            at = small[first : first + _BLOCK]
            found[:, at] = _by_summing(probabilities, mean[at], dispersion[at])
        which, at = np.nonzero(np.isnan(found) & (mean > 0))
        if len(at):
            found[which, at] = _by_inverting(
                probabilities[which], mean[at], dispersion[at], counts[at]
            )
        return found.reshape(len(probabilities), *self.mean.shape)

    def amounts(self, probabilities: np.ndarray) -> np.ndarray:
        """The gamma's quantiles at probabilities of shape (series, paths, h)."""
        return self.mean[:, None] * unit_gamma(probabilities, self.dispersion[:, None])


@dataclass(frozen=True, eq=False)
class InPacks(Distribution):
    packs: Demand
    unit: np.ndarray  # (series, 1)

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        return self.packs.quantiles(probabilities) * self.unit


def unit_gamma(probabilities: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Quantiles of the gamma distribution of mean 1."""
    from scipy.special import gammaincinv

    varies = variance > 1e-30
    shape = 1 / np.where(varies, variance, 1)
    return np.where(varies, gammaincinv(shape, probabilities) / shape, 1)


def draw_counts(rates: np.ndarray, draw: np.random.Generator) -> np.ndarray:
    """Poisson counts. Rates that NumPy refuses, which are NaN or vast, stay as they are."""
    allowed = rates < 1e18
    return np.where(allowed, draw.poisson(np.where(allowed, rates, 0)), np.round(rates))


def log_probabilities(y: np.ndarray, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Of negative binomial counts."""
    from scipy.special import betaln, gammaln, xlogy

    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        excess, size = dispersion * mean, 1 / dispersion
        ways = -np.log(y + size) - betaln(size, y + 1)
        full = ways + xlogy(y, excess) - (y + size) * np.log1p(excess)
        return np.where(dispersion > 0, full, xlogy(y, mean) - mean - gammaln(y + 1))


def _by_summing(probabilities: np.ndarray, mean: np.ndarray, dispersion: np.ndarray) -> np.ndarray:
    """Negative binomial quantiles as (probability, case); NaN for those past the last term."""
    found, open_cases = np.zeros((len(probabilities), len(mean))), np.arange(len(mean))
    excess = np.maximum(dispersion * mean, 1e-300)
    term = np.exp(-mean * (np.log1p(excess) / excess))
    total, start, growth = term.copy(), mean / (1 + excess), excess / (1 + excess)
    passed, highest = np.zeros(found.shape, np.int16), probabilities.max()
    for count in range(_SUMMED_TERMS):
        passed += total < probabilities[:, None]
        if count % 4 == 0:
            found[:, open_cases] = passed
            if not (going := total < highest).any():
                return found
            open_cases, passed = open_cases[going], passed[:, going]
            term, total, start, growth = term[going], total[going], start[going], growth[going]
        term *= (start + count * growth) / (count + 1)
        total += term
    found[:, open_cases] = np.where(passed < _SUMMED_TERMS, passed, np.nan)
    return found


def _by_inverting(
    probabilities: np.ndarray, mean: np.ndarray, dispersion: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """One quantile for each case."""
    found, discrete = np.empty(len(mean)), counts & (mean < _CONTINUOUS_MEAN)
    at = ~discrete
    variance = dispersion[at] + np.where(counts[at], 1 / np.maximum(mean[at], 1), 0)
    found[at] = mean[at] * unit_gamma(probabilities[at], variance)
    if discrete.any():
        from scipy.stats import nbinom, poisson

        excess = dispersion * mean
        at = discrete & (excess < _POISSON_LIMIT)
        found[at] = poisson.ppf(probabilities[at], mean[at])
        at = discrete & ~at
        found[at] = nbinom.ppf(probabilities[at], 1 / dispersion[at], 1 / (1 + excess[at]))
    return np.where(counts, np.round(found), found)
