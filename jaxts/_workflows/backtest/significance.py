"""The tests that a backtest offers."""

import numpy as np

from jaxts._results import checks
from jaxts._results.findings import HypothesisTest
from jaxts._results.status import PerSeries, announce, is_usable
from jaxts._statistics import forecast_tests
from jaxts._statistics.forecast_tests import BreachTest
from jaxts._types import Arrays
from jaxts._workflows.backtest.contenders import BASELINE


class SignificanceTests(PerSeries):
    _lengths: np.ndarray  # (series, window)
    _columns: Arrays  # each (series, window, step), or (series, window, step, variable)
    _models: tuple[str, ...]
    _levels: list[float]

    def kupiec(
        self,
        level: float | None = None,
        *,
        side: str = "lower",
        model: str | None = None,
        step: int = 1,
        variable: str | None = None,
    ) -> BreachTest:
        """Kupiec's test that a limit, such as a value at risk, is breached as often as it says.

        Args:
            level: One of the backtest's intervals; by default the widest. The lower limit of the
                98% interval is the 1% value at risk.
            side: The limit: "lower", "upper" or "both".
            model: Its name, if the backtest has several.
            step: Test the forecasts that look so many steps ahead, at most `step_size`.
            variable: Its name, for systems.
        """
        hits, probability = self._hits(level, side, model, step, variable)
        found = forecast_tests.breach_test(hits, probability, rate=True, clusters=False)
        return BreachTest("Kupiec", self._panel, self._announced(found))

    def christoffersen(
        self,
        level: float | None = None,
        *,
        kind: str = "conditional",
        side: str = "lower",
        model: str | None = None,
        step: int = 1,
        variable: str | None = None,
    ) -> BreachTest:
        """Christoffersen's test that a breach is no likelier just after another.

        Args:
            level, side, model, step, variable: As for `kupiec`.
            kind: "independence" tests that alone. "conditional" also tests the rate of breaches,
                by adding Kupiec's statistic.
        """
        rate = checks.one_of("kind", kind, ("conditional", "independence")) == "conditional"
        hits, probability = self._hits(level, side, model, step, variable)
        found = forecast_tests.breach_test(hits, probability, rate=rate, clusters=True)
        return BreachTest("Christoffersen", self._panel, self._announced(found))

    def diebold_mariano(
        self,
        model: str | None = None,
        other: str | None = None,
        *,
        loss: str = "squared",
        step: int | None = None,
        variable: str | None = None,
    ) -> HypothesisTest:
        """The two-sided Diebold-Mariano test that two models are equally accurate, by series.

        The statistic is negative where `model` is the better. It has the small-sample correction
        of Harvey, Leybourne and Newbold, and allows for windows that overlap.

        Args:
            model, other: Their names; by default the first two, so that a lone model is compared
                with "seasonal_naive".
            loss: "squared" or "absolute" errors.
            step: Compare only the forecasts that look so many steps ahead. By default each window
                gives its mean loss.
            variable: Its name, for systems.
        """
        if model is None:
            model = next(name for name in self._models if name != other)
        if other is None:
            other = next(name for name in self._models if name != model)
        checks.one_of("model", model, self._models)
        checks.one_of("other", other, [name for name in self._models if name != model])
        power = 2 if checks.one_of("loss", loss, ("squared", "absolute")) == "squared" else 1
        y, first, second = (self._column(name, variable) for name in ("y", model, other))
        reach = y.shape[2] if step is None else checks.whole("step", step, 1, y.shape[2])
        with np.errstate(invalid="ignore", over="ignore"):
            excess = np.abs(y - first) ** power - np.abs(y - second) ** power
            excess = excess if step is None else excess[:, :, reach - 1 : reach]
            by_window = np.nansum(excess, 2) / np.sum(~np.isnan(excess), 2)
        found = forecast_tests.diebold_mariano(by_window, self._overlap(reach))
        return HypothesisTest("DieboldMariano", self._panel, self._announced(found))

    def _hits(
        self, level: float | None, side: str, model: str | None, step: int, variable: str | None
    ) -> tuple[np.ndarray, float]:
        """1 for each window that breaches the limit, and how likely that should be."""
        if not self._levels:
            raise ValueError("This backtest has no intervals. Give cross_validate a level=.")
        chosen = self._levels[-1] if level is None else checks.levels([level])[0]
        if chosen not in self._levels:
            raise ValueError(
                f"level={level!r} is not among the backtest's intervals, {self._levels}. For the "
                "1% value at risk, give level=98 here and to cross_validate."
            )
        checks.one_of("side", side, ("lower", "upper", "both"))
        fitted = [name for name in self._models if name != BASELINE]
        if model is None and len(fitted) > 1:
            raise ValueError(f"This backtest has the models {fitted}. Name one with model=.")
        model = checks.one_of("model", fitted[0] if model is None else model, self._models)
        step = checks.whole("step", step, 1, self._columns["y"].shape[2])
        if self._overlap(step):
            raise ValueError(
                f"step={step} reaches past the next cutoff, so even correct limits would be "
                f"breached in runs. Backtest with step_size={step} or more."
            )
        y, lower, upper = (
            self._column(name, variable)[:, :, step - 1]
            for name in ("y", f"{model}-lo-{chosen}", f"{model}-hi-{chosen}")
        )
        beyond = ((y < lower) & (side != "upper")) | ((y > upper) & (side != "lower"))
        hits = np.where(np.isnan(y) | np.isnan(lower), np.nan, beyond)
        return hits, (100 - chosen) / (100 if side == "both" else 200)

    def _column(self, name: str, variable: str | None) -> np.ndarray:
        """As (series, window, step)."""
        variables = self._panel.variables
        checks.one_of("variable", variable, variables or (None,))
        return self._columns[name][..., variables.index(variable) if variables else slice(None)]

    def _overlap(self, step: int) -> int:
        """How many later windows have begun before a window's step."""
        apart = np.diff(self._lengths[0, :2])
        return (step - 1) // int(apart[0]) if len(apart) else 0

    def _announced(self, found: Arrays) -> Arrays:
        """A series that had no forecasts keeps the status that says why."""
        failed = (found["nobs"] == 0) & ~is_usable(self._codes)
        codes = np.where(failed, self._codes, found["status"]).astype(np.int8)
        announce(self._panel, codes)
        return found | {"status": codes}
