"""An optax transformation of any kind, as a move of one vector with a state of plain arrays."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array


@dataclass(frozen=True)
class Transformation:
    optimizer: Any

    def init(self, z: Array) -> list[Array]:
        return _plain(self._fresh(z))

    def move(
        self,
        z: Array,
        leaves: list[Array],
        value: Array,
        gradient: Array,
        loss: Callable[[Array], Array],
    ) -> tuple[Array, list[Array]]:
        """The next point and state."""
        import optax

        optimizer = self.optimizer
        if isinstance(optimizer, optax.MultiSteps):
            optimizer = optax.GradientTransformationExtraArgs(optimizer.init, optimizer.update)
        blank, structure = jax.tree.flatten(self._fresh(z))
        held = (
            jax.random.wrap_key_data(leaf, impl=jax.random.key_impl(like))
            if _is_key(like)
            else leaf.astype(jnp.result_type(like))
            for leaf, like in zip(leaves, blank, strict=True)
        )
        slow, state = jax.tree.unflatten(structure, held)
        params = z if slow is None else optax.LookaheadParams(z, slow)
        update = partial(optax.with_extra_args_support(optimizer).update, gradient, state, params)
        try:
            updates, state = update(value=value, grad=gradient, value_fn=loss)
        except TypeError as error:
            if "unexpected keyword" not in str(error):
                raise
            updates, state = update()  # as `sam`, which only claims to take further arguments
        if jax.tree.map(jnp.shape, updates) != jax.tree.map(jnp.shape, params):
            raise TypeError("its updates do not have the shape of the gradient")
        moved = optax.apply_updates(params, updates)
        z, slow = (moved, None) if slow is None else moved
        return z, _plain((slow, state))

    def _fresh(self, z: Array) -> tuple[Array | None, Any]:
        """The slow copy of the parameters, which only `lookahead` has, and optax's state."""
        import optax

        both = optax.LookaheadParams(z, z)
        try:
            looks_ahead = "LookaheadState" in self.state_names(both)
        except (TypeError, ValueError, AttributeError):
            looks_ahead = False
        return (z, self.optimizer.init(both)) if looks_ahead else (None, self.optimizer.init(z))

    def state_names(self, params: Any) -> list[str]:
        """The types within its state: all that tells what a chain is made of."""
        names = []

        def note(node: Any) -> bool:
            names.append(type(node).__name__)
            return False

        jax.tree.leaves(jax.eval_shape(self.optimizer.init, params), is_leaf=note)
        return [name for name in dict.fromkeys(names) if name.endswith("State")]

    def check(self, z: Any) -> None:
        """Raise a ValueError that names it, if it cannot move a vector like `z`."""

        def one_step(z: Array) -> Any:
            return self.move(z, self.init(z), z[0], z, jnp.sum)

        try:
            jax.eval_shape(one_step, z)
        except Exception as error:
            name = getattr(self.optimizer.update, "__qualname__", "transformation").split(".")[0]
            with suppress(Exception):
                name += f" (with {', '.join(self.state_names(z)) or 'no state'})"
            reason = str(error).partition("\n")[0]
            raise ValueError(
                f"optimizer= cannot be this {name}: {reason}. A transformation is given the "
                "gradient, the parameters, value, grad and value_fn, and must work under jax.jit."
            ) from error


def _is_key(leaf: Any) -> bool:
    return hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _plain(state: Any) -> list[Array]:
    leaves = jax.tree.leaves(state)
    return [jax.random.key_data(leaf) if _is_key(leaf) else jnp.asarray(leaf) for leaf in leaves]
