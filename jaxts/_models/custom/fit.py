"""The result of `maximum_likelihood`."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from jaxts._data import Panel
from jaxts._data.ragged import common_length
from jaxts._engine import Kernel, Run, apply, merge, over_chunks, solve
from jaxts._models.custom import likelihood
from jaxts._models.custom.likelihood import Likelihood
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.fit import Fit
from jaxts._results.status import Status, is_usable, screen
from jaxts._types import Arrays

_WIDTH = 8
_NEAR_BOUND = 1e-9  # as a share of the bound; optax only approaches one


def _over(
    work: Callable[[np.ndarray, tuple], Arrays], panel: Panel, rows: np.ndarray, run: Run
) -> list[tuple[np.ndarray, Arrays]]:
    """Call `work(rows, data)` on chunks. Series are padded only if their lengths differ."""
    common = common_length(panel.lengths)

    def load(chunk: np.ndarray, padded: int) -> Arrays:
        y = panel.padded(rows[chunk], common or padded)
        if panel.exog is None:
            return work(rows[chunk], (y,))
        exog = panel.padded(rows[chunk], common or padded, panel.exog)
        y[np.isnan(exog).any(2)] = np.nan
        return work(rows[chunk], (y, exog))

    weight = 1 + len(panel.exog_names)
    parts = over_chunks(load, panel.lengths[rows], run, "maximum_likelihood", weight=weight)
    return [(rows[chunk], arrays) for chunk, arrays in parts]


def _count(data: tuple) -> np.ndarray:
    return np.count_nonzero(~np.isnan(data[0]), 1)


def _on_bound(x: np.ndarray, settings: dict[str, Any]) -> np.ndarray:
    near = [np.isclose(x, settings[side], _NEAR_BOUND, 0) for side in ("lower", "upper")]
    return near[0] | near[1]


class LikelihoodFit(Fit):
    """The maximum of a user's log-likelihood for each series. Its settings hold functions."""

    _family = "custom"

    @classmethod
    def _estimate(
        cls, panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None
    ) -> Arrays:
        lower, upper, given = settings["lower"], settings["upper"], settings["start"]
        free, codes = lower < upper, screen(panel)

        def work(rows: np.ndarray, data: tuple) -> Arrays:
            if previous is not None:
                start = previous["x"][rows]
            elif isinstance(given, Likelihood):
                start = apply(Kernel(likelihood.starting_point, given, width=_WIDTH), data)
            else:
                start = np.tile(given, (len(rows), 1))
            kernel = Kernel(likelihood.evaluate, settings["model"], width=_WIDTH)
            found = solve(kernel, start, lower, upper, data, tolerance=1e-11, reports=True)
            box = (np.broadcast_to(side, found.x.shape) for side in (lower, upper))
            check = Kernel(likelihood.is_optimum, settings["model"], width=_WIDTH)
            converged, nobs = found.converged & apply(check, found.x, *box, data), _count(data)
            outcomes = {
                Status.TOO_SHORT: nobs < max(free.sum(), 1),
                Status.FAILED: ~np.isfinite(found.value),
                Status.NOT_CONVERGED: ~converged,
                Status.BOUNDARY: (_on_bound(found.x, settings) & free).any(1),
            }
            status = np.select(list(outcomes.values()), list(outcomes)).astype(np.int8)
            arrays = {"status": status, "x": found.x, "loglik": -found.value, "nobs": nobs}
            return arrays | ({"trace": -found.trace} if run.trace else {})

        count = len(panel)
        blank = {
            "status": codes,
            "x": np.zeros((count, len(free))),
            "loglik": np.zeros(count),
            "nobs": np.zeros(count, np.int64),
            "n_params": np.full(count, free.sum()),
        }
        parts = _over(work, panel, np.flatnonzero(codes == Status.OK), run)
        arrays = merge([(np.arange(count), blank), *parts], count)
        for name in ("x", "loglik"):
            arrays[name][~is_usable(arrays["status"])] = np.nan
        return arrays

    def _gather(self, work: Callable[[np.ndarray, tuple], Arrays], blank: Arrays) -> Arrays:
        parts = _over(work, self._panel, np.flatnonzero(is_usable(self._codes)), self._run)
        return merge([(np.arange(len(self)), blank), *parts], len(self))

    def _parameters(self) -> Arrays:
        return likelihood.unflatten(self._settings["model"].layout, self._arrays["x"])

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        return [name + "_".join(str(i + 1) for i in index) for index in np.ndindex(shape)]

    def _standard_errors(self, kind: str) -> Arrays:
        model, x = self._settings["model"], self._arrays["x"]
        if kind != "hessian" and not self._settings["by_point"]:
            raise ValueError(
                f"kind={kind!r} needs each point's score, but loglik returns only the total. "
                "Return a term for each point, or use kind='hessian'."
            )

        def work(rows: np.ndarray, data: tuple) -> Arrays:
            kernel = Kernel(likelihood.user_information, model, width=_WIDTH)
            hessian, opg = apply(kernel, x[rows], data)
            free = ~_on_bound(x[rows], self._settings)
            return {"x": standard_errors(covariances(hessian, opg, free, kind))}

        errors = self._gather(work, {"x": np.full_like(x, np.nan)})["x"]
        return likelihood.unflatten(model.layout, errors)

    def _filter(self) -> Arrays:
        def work(rows: np.ndarray, data: tuple) -> Arrays:
            kernel = Kernel(likelihood.total, self._settings["model"], width=_WIDTH)
            return {"loglik": apply(kernel, self._arrays["x"][rows], data), "nobs": _count(data)}

        blank = {"loglik": np.full(len(self), np.nan), "nobs": np.zeros(len(self), np.int64)}
        return self._gather(work, blank)

    def _labels(self) -> np.ndarray:
        name = getattr(self._settings["model"].function, "__name__", "loglik")
        return np.full(len(self), name, object)

    def _no_predictions(self, *args: Any, **kwargs: Any) -> NoReturn:
        """Not available: a log-likelihood alone makes no predictions."""
        raise AttributeError(
            "A log-likelihood alone makes no predictions, so this fit has no residuals, forecasts, "
            "simulations or plots. Compute them from fit.params."
        )

    forecast = simulate = plot = _no_predictions
    residuals = fitted = property(_no_predictions)

    def save(self, path: Any) -> NoReturn:
        """Not available: saved fits hold no code."""
        raise TypeError(
            "This fit depends on a Python function, and saved fits hold no code. "
            "Write fit.to_frame() instead, or pickle the fit."
        )
