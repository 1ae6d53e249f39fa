"""Starting values: variations on the linear autoregression, the same for every series."""

import numpy as np

from jaxts._models.markov.state import long_run_shares, to_vectors
from jaxts.core._markov.filter import Form, Regimes

# Each line is a guess at what the regimes are, and runs from the lowest regime to the highest.
# The gap between those two is in standard deviations of the series where the linear AR terms are
# shrunk away, and of the linear model's shocks where they are kept.
_GUESSES = np.array(
    [
        # stay in lowest, in highest; gap; AR kept; spread of log sigma, of the first AR term
        [0.90, 0.90, 1.4, 0.4, -0.3, 0.1],  # long spells that explain the persistence
        [0.90, 0.90, 0.6, 1.0, 0.7, -0.4],  # spells of turbulence
        [0.50, 0.96, 2.2, 1.0, -0.3, -0.2],  # brief slumps
        [0.96, 0.50, 2.2, 1.0, 0.3, 0.2],  # brief booms
        [0.60, 0.60, 1.4, 1.0, -0.5, 0.5],  # a mixture with little memory
        [0.98, 0.98, 1.0, 0.7, 0.2, -0.1],  # rare breaks
        [0.20, 0.20, 0.8, 1.0, 0.4, -0.4],  # alternation
        [0.75, 0.92, 1.8, 0.2, 0.4, 0.4],  # recessions
    ]
)


def starting_points(form: Form, ar: np.ndarray, sigma: np.ndarray, count: int) -> np.ndarray:
    """(series, start, parameter), from the linear AR terms and shocks of standardised series."""
    stay, place, kept, log_sigma, ar_shift = _patterns(form.regimes, count)
    others = np.maximum(form.regimes - 1, 1)
    own = np.eye(form.regimes, dtype=bool)
    transition = np.where(own, stay[:, :, None], (1 - stay[:, :, None]) / others)
    place -= (long_run_shares(transition) * place).sum(1, keepdims=True)

    levels, sets, variances = (copies > 1 for copies in form.copies)
    kept = kept if levels else np.ones_like(kept)
    sigma = sigma[:, None, None]
    shrunk = np.repeat(ar[:, None, None] * kept[:, :, None], form.regimes, 2)
    level = levels * place * (kept * sigma + 1 - kept)
    if form.level == "intercept":
        level = levels * place * (kept * sigma + (1 - kept) * (1 - shrunk.sum(3)))
    shrunk[..., :1] += sets * ar_shift[:, :, None]
    spread = np.sqrt(sigma**2 + (1 - kept) ** 2 * np.maximum(1 - sigma**2, 0) / 2)
    sigma2 = (0.85 * spread * np.exp(variances * log_sigma)) ** 2
    parts = level, shrunk, sigma2, np.broadcast_to(transition, (len(ar), *transition.shape))
    model = Regimes(*(part.reshape(len(ar) * count, *part.shape[2:]) for part in parts))
    return to_vectors(form, model).reshape(len(ar), count, -1)


def _patterns(regimes: int, count: int) -> list[np.ndarray]:
    """The guesses spelt out by regime, then random ones from a fixed seed."""
    low, high, gap, kept, log_sigma, ar_shift = _GUESSES.T[:, :, None]
    rank = np.linspace(-0.5, 0.5, regimes)
    stay = (low + high) / 2 + (high - low) * rank
    guessed = stay, gap * rank * np.sqrt(regimes / 2), kept + 0 * rank, log_sigma * rank
    draws = np.random.default_rng(0).uniform(size=(count, 5, regimes)).swapaxes(0, 1)
    drawn = (
        0.99 - 0.9 * draws[0] ** 2,
        4 * draws[1] - 2,
        np.minimum(1.5 * draws[2], 1),
        1.2 * draws[3] - 0.6,
        draws[4] - 0.5,
    )
    pairs = zip((*guessed, ar_shift * rank), drawn, strict=True)
    stay, place, kept, log_sigma, ar_shift = (np.concatenate(pair)[:count] for pair in pairs)
    return [stay, place, kept[:, :1], log_sigma, ar_shift]
