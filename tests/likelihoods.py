"""A user's log-likelihood, in a module of its own so that pickles can name it."""

import jax.numpy as jnp


def normal(params, y):
    return -0.5 * (y - params["mean"]) ** 2 / params["variance"] - 0.5 * jnp.log(params["variance"])


def moments(y):
    return {"mean": jnp.nanmean(y), "variance": jnp.nanvar(y)}
