"""What the analysis of a fitted system returns."""

from collections.abc import Hashable, Mapping
from typing import ClassVar

import numpy as np

from jaxts._data import Panel
from jaxts._results import drawing
from jaxts._results.findings import SystemFindings
from jaxts._results.forecast import ByLevel
from jaxts._types import Arrays, BySeries, Figure, Frame, Ids

MAX_PANELS = 64


class _ByShock(SystemFindings):
    """Arrays of shape (system, step, variable, shock)."""

    _first_step: ClassVar[int]

    def to_frame(self) -> Frame:
        """A row for each system, step, variable and shock."""
        columns, names = self._columns(), np.array(self.variables, object)
        shape = next(iter(columns.values())).shape
        rows, step, variable, shock = (index.ravel() for index in np.indices(shape))
        keys = {"step": step + self._first_step, "variable": names[variable], "shock": names[shock]}
        return self._panel.frame(keys | {name: a.flatten() for name, a in columns.items()}, rows)

    def __repr__(self) -> str:
        h = next(iter(self._columns().values())).shape[1] + self._first_step - 1
        return f"{type(self).__name__}({len(self):,} systems, h={h}, variables={self.variables})"


class VarianceDecomposition(_ByShock):
    """Forecast-error variances at steps 1 to h, split among the orthogonal shocks."""

    _first_step = 1

    @property
    def shares(self) -> BySeries:
        """(system, step, variable, shock); each variable's shares add up to 1."""
        return self._get("shares")

    @property
    def variance(self) -> BySeries:
        """(system, step, variable)."""
        return self._get("variance")

    def _columns(self) -> Arrays:
        return {"share": self._arrays["shares"]}


class ImpulseResponse(_ByShock):
    """Responses at steps 0 to h, as (system, step, variable, shock)."""

    _first_step = 0

    def __init__(self, name: str, panel: Panel, arrays: Arrays, levels: list[float]) -> None:
        super().__init__(name, panel, arrays)
        self._levels = levels

    @property
    def response(self) -> BySeries:
        """The responses of the fitted model."""
        return self._get("response")

    @property
    def lower(self) -> Mapping[float, BySeries]:
        """The bootstrap bands' lower limits, by level in percent."""
        return ByLevel({level: self._get(f"lo-{level}") for level in self._levels})

    @property
    def upper(self) -> Mapping[float, BySeries]:
        """The bootstrap bands' upper limits, by level in percent."""
        return ByLevel({level: self._get(f"hi-{level}") for level in self._levels})

    def _columns(self) -> Arrays:
        limits = [f"lo-{level}" for level in self._levels[::-1]]
        limits += [f"hi-{level}" for level in self._levels]
        bands = {f"response-{name}": self._arrays[name] for name in limits}
        return {"response": self._arrays["response"], **bands}

    def plot(self, id: Hashable = None, variables: Ids = None, shocks: Ids = None) -> Figure:
        """Draw one system's responses, a row for each variable. Returns a matplotlib Figure.

        Args:
            id: The system to draw; by default the first.
            variables, shocks: Names, to draw only some.
        """
        row, names = 0 if id is None else self._panel.row_of(id), self.variables
        down, across = (
            np.arange(len(names)) if given is None else np.flatnonzero(chosen(what, given, names))
            for what, given in (("variables", variables), ("shocks", shocks))
        )
        if len(down) * len(across) > MAX_PANELS:
            raise ValueError(
                f"variables={variables!r} and shocks={shocks!r} make {len(down) * len(across):,} "
                f"plots, past the limit of {MAX_PANELS}. Name fewer."
            )
        figure, axes = drawing.figure(len(down), len(across), 2.0, sharex=True, sharey="row")
        steps = np.arange(self._arrays["response"].shape[1])
        for place, ax in np.ndenumerate(axes):
            variable, shock = down[place[0]], across[place[1]]
            curves = {n: a[row, :, variable, shock] for n, a in self._arrays.items() if a.ndim > 1}
            for level in self._levels[::-1]:
                shade = {"color": drawing.MODEL, "alpha": 0.45 - 0.003 * level, "linewidth": 0}
                limits = curves[f"lo-{level}"], curves[f"hi-{level}"]
                ax.fill_between(steps, *limits, label=f"{level}%", **shade)
            ax.axhline(0, color=drawing.DATA, linewidth=0.6)
            drawing.line(ax, steps, curves["response"], color=drawing.MODEL, linewidth=1.5)
            ax.locator_params(axis="x", integer=True)
            drawing.set_title(ax, f"{names[shock]} → {names[variable]}")
        for ax in axes[-1]:
            ax.set_xlabel("steps after the shock", fontsize=9)
        drawing.legend(axes[0, 0])
        system = "" if self._panel.single else f"{drawing.shortened(self.ids[row], 36)}: "
        figure.suptitle(system + self._name, fontsize=11, parse_math=False)
        return figure


def chosen(argument: str, given: Ids, variables: tuple[str, ...]) -> np.ndarray:
    """A mask of the variables from one or several names or positions."""
    listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
    # Names come first, as a frame's columns may be called 1, 2, ...
    places = {str(i): i for i in range(len(variables))} | {n: i for i, n in enumerate(variables)}
    if not listed or any(str(item) not in places for item in listed):
        raise ValueError(
            f"{argument}={given!r} must name some of the variables {list(variables)}, "
            "or give their positions from 0."
        )
    return np.isin(np.arange(len(variables)), [places[str(item)] for item in listed])
