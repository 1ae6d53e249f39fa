"""One small network gives each series its starting parameters, and the solver's steps are counted.

The network reads autocorrelations. It needs no labels, as it is trained on the likelihood itself.
"""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.signal import lfilter

import jaxts
from jaxts.core import arima_loglik, constrain

jax.config.update("jax_enable_x64", True)
ORDER, LENGTH, LAGS, HIDDEN, BATCH, STEPS = (1, 0, 1), 120, 6, 32, 16, 300
rng = np.random.default_rng(0)


def fleet(count):
    """ARMA(1, 1) series, each with coefficients of its own, and their autocorrelations."""
    coefficients, shocks = rng.uniform(-0.9, 0.9, (count, 2)), rng.normal(size=(count, 2 * LENGTH))
    pairs = zip(coefficients, shocks, strict=True)
    y = np.array([lfilter([1, ma], [1, -ar], e)[LENGTH:] for (ar, ma), e in pairs])
    y /= y.std(1, keepdims=True)
    return y, np.stack([np.mean(y[:, lag:] * y[:, :-lag], 1) for lag in range(1, LAGS + 1)], 1)


def propose(weights, features):
    first, bias, second = weights
    ar, ma, sigma2 = jnp.tanh(features @ first + bias) @ second
    return constrain({"ar": ar[None], "ma": ma[None], "sigma2": sigma2})


def loss(weights, y, features):
    each = jax.vmap(lambda y, features: arima_loglik(y, propose(weights, features), ORDER))
    return -each(y, features).mean()


@jax.jit
def train(weights, batches):
    optimizer = optax.adam(optax.cosine_decay_schedule(0.03, STEPS))

    def step(state, batch):
        weights, memory = state
        updates, memory = optimizer.update(jax.grad(loss)(weights, *batch), memory)
        return (optax.apply_updates(weights, updates), memory), None

    return jax.lax.scan(step, (weights, optimizer.init(weights)), batches)[0][0]


weights = rng.normal(0, 1, (LAGS, HIDDEN)), rng.normal(0, 0.5, HIDDEN), np.zeros((HIDDEN, 3))
weights = train(weights, [part.reshape(STEPS, BATCH, -1) for part in fleet(STEPS * BATCH)])

y, features = fleet(300)
learned = jax.jit(jax.vmap(propose, (None, 0)))(weights, features)
steps = {}
print("Start        solver steps   log-likelihood: at the start, at the end")
for name, start in {"white noise": {"ar": 0, "ma": 0}, "network": learned}.items():
    fit = jaxts.arima(y, ORDER, mean=False, start=start, trace=True)
    steps[name] = np.isfinite(fit.trace).sum(1).mean()
    print(f"{name:12}{steps[name]:13.1f}{fit.trace[:, 0].mean():31.2f}{fit.loglik.mean():12.2f}")

print(f"The network saves {1 - steps['network'] / steps['white noise']:.0%} of the steps.")
assert steps["network"] < steps["white noise"]
