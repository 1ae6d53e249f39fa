"""What the command says on standard error."""

import re
import sys
from contextlib import suppress
from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._results.drawing import printable
from jaxts._results.status import (
    announce,
    count_statuses,
    describe_trouble,
    is_troubled,
    is_usable,
    reasons,
)

_NAMED_SERIES = 5
_RENAMED = {"h": "horizon", "season_length": "season", "n_windows": "windows", "step_size": "step"}
_RENAMED |= {"by": "totals"}
_SAME_NAME = (
    *("order", "seasonal_order", "boxcox", "drift", "level", "criterion", "exog", "future"),
    *("critical", "delta", "kinds", "epsilon", "max_outliers", "arch_lags", "garch_lags"),
    *("id_col", "time_col", "value_col", "freq", "layout", "separator", "encoding", "sheet"),
    *("kind", "holidays", "combine", "input_size", "scheduler", "partition_rows"),
    *("duplicates", "signs", "groups"),
)
_FLAGS = _RENAMED | {name: name.replace("_", "-") for name in _SAME_NAME} | {"target": "out"}
_BOTH_SPELLINGS = re.compile(r"\b\w+=(?:'[^']*'|\w*) / (?=--)")
# Quoted text is the user's own, and stays as it is.
_ARGUMENT = re.compile(rf"""(?<!\w)'[^']*'|(?<![\w/.-])({"|".join(_FLAGS)})=(?=(\S?))""")


def in_flags(message: str) -> str:
    """A library's message, with its arguments spelled as the command's flags."""

    def flag(match: re.Match[str]) -> str:
        if not match[1]:
            return match[0]
        return f"--{_FLAGS[match[1]]}" + " " * (match[2] not in ".,;)")

    message = _ARGUMENT.sub(flag, _BOTH_SPELLINGS.sub("", message))
    return re.sub(r"\bseason_length\b", "--season", message)


def tell(text: str) -> None:
    """Write to standard error, if anyone is there to read it."""
    if sys.stderr is not None:
        with suppress(OSError):
            print(text, file=sys.stderr, flush=True)


def say(message: str) -> None:
    tell("jaxts: " + printable(in_flags(" ".join(message.splitlines()))))


def tell_statuses(panel: Panel, codes: np.ndarray, strict: bool, any_result: Any) -> None:
    """Name the troubled series. One without a result is an error if `strict`, or if all are."""
    if (strict or not any_result) and not is_usable(codes).all():
        announce(panel, codes, "raise")
    rows = np.flatnonzero(is_troubled(codes))
    if not len(rows):
        return
    say(f"warning: {describe_trouble(count_statuses(codes))}")
    named = rows[:_NAMED_SERIES]
    for id, reason in zip(panel.ids[named].tolist(), reasons(panel, codes)[named], strict=True):
        say(f"  {id!r}: {reason}")
    if len(rows) > len(named):
        say(f"  and {len(rows) - len(named):,} more; --report FILE lists every series")
