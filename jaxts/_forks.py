"""A forked child has JAX's locks and queues but not its threads, so it would wait for ever."""

import os

from jaxts._jax_internals import backends_started

_inherited = False


def _note_fork() -> None:
    global _inherited
    _inherited = backends_started()


def watch() -> None:
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_note_fork)


def refuse_forked_child() -> None:
    if _inherited:
        raise RuntimeError(
            "This process was forked after JAX had started, and JAX cannot run in it. Start "
            "processes with multiprocessing.get_context('spawn'), or pass all the series to one "
            "call, which uses every core."
        )
