"""GARCH(1,1) on 4,096 simulated series of 2,000 points, beside scivol, arch and optax's L-BFGS."""

from functools import partial

import numpy as np

from benchmarks import harness

SERIES, LENGTH, BURN_IN = 4_096, 2_000, 200
SAMPLES = {"scivol": 3_072, "arch": 384, "lbfgs": 512}


def returns(seed=0):
    """Daily returns in percent: alpha from 0.04 to 0.12, persistence from 0.93 to 0.99."""
    rng = np.random.default_rng(seed)
    alpha, persistence = rng.uniform(0.04, 0.12, SERIES), rng.uniform(0.93, 0.99, SERIES)
    y, variance = rng.standard_normal((BURN_IN + LENGTH, SERIES)), np.ones(SERIES)
    for step in y:
        step *= np.sqrt(variance)
        variance = 1 - persistence + alpha * step**2 + (persistence - alpha) * variance
    return np.ascontiguousarray(y[BURN_IN:].T)


def fit_scivol(y):
    from scivol import GARCH, Normal

    return [0.0, *(GARCH(1, 1) + Normal()).fit(y).params]


def fit_arch(y):
    from arch import arch_model

    return list(arch_model(y).fit(disp="off", backcast=float(np.var(y))).params)


def loglik(y, estimates):
    """Every side's (mean, omega, alpha, beta), scored by one rule."""
    mean, omega, alpha, beta = np.transpose(estimates)
    squares = (y.T - mean) ** 2
    variance, total = omega + (alpha + beta) * squares.mean(0), 0
    for square in squares:
        total -= 0.5 * (np.log(2 * np.pi * variance) + square / variance)
        variance = omega + alpha * square + beta * variance
    return total


def compare(name, seconds, ours, gaps):
    """A row for a rival that was timed on a sample; `gaps` is our log-likelihood less its."""
    whole = seconds * SERIES / len(gaps)
    return [name, len(gaps), whole, ours, whole / ours, (gaps > 1e-4).sum(), (gaps < -1e-4).sum()]


def main():
    import optax

    import jaxts

    y, fits, warm, rows = returns(), {}, {}, []
    for mean in ("zero", "constant"):
        cold, warm[mean], fits[mean] = harness.cold_and_warm(lambda m=mean: jaxts.garch(y, mean=m))
        share = harness.host_share(partial(jaxts.garch, y, mean=mean))
        rows.append([mean, cold, warm[mean], 100 * share, int(fits[mean].ok.sum())])
    title = f"GARCH(1,1), {SERIES:,} series of {LENGTH:,}; {harness.machine()}"
    harness.table(title, ["Mean", "Cold, s", "Warm, s", "% outside compiled code", "ok"], rows)

    rows = []
    for name, rival, mean in (("scivol", fit_scivol, "zero"), ("arch", fit_arch, "constant")):
        sample = harness.even_sample(SERIES, SAMPLES[name])
        seconds, ours, estimates = harness.in_turns(
            rival, list(y[sample]), partial(jaxts.garch, y, mean=mean)
        )
        gaps = fits[mean].loglik[sample] - loglik(y[sample], estimates)
        rows.append(compare(f"{name}, {mean} mean", seconds, ours, gaps))

    sample, lbfgs = harness.even_sample(SERIES, SAMPLES["lbfgs"]), optax.lbfgs()
    _, seconds, fit = harness.cold_and_warm(
        lambda: jaxts.garch(y[sample], optimizer=lbfgs, errors="ignore"), 1
    )
    gaps = fits["constant"].loglik[sample] - fit.loglik
    rows.append(compare("jaxts with optax.lbfgs, constant mean", seconds, warm["constant"], gaps))
    header = [
        "Rival",
        "Series run",
        "Its s for all",
        "Our s",
        "Times slower",
        "We are higher",
        "Lower",
    ]
    harness.table("Rivals on all cores; log-likelihoods that differ by 1e-4", header, rows)


if __name__ == "__main__":
    main()
