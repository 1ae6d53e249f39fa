"""The result of `maximum_likelihood`."""

import os
from functools import cached_property
from typing import NoReturn

import numpy as np

from jaxts._engine import apply
from jaxts._jobs.chunks import Chunk, collect
from jaxts._models.custom.estimate import estimate, load
from jaxts._models.custom.likelihood import total, unflatten, user_information
from jaxts._models.custom.state import LikelihoodEstimates, LikelihoodSettings
from jaxts._results.errors import covariances, standard_errors
from jaxts._results.family import InSample
from jaxts._results.fit import Fit
from jaxts._types import Arrays


class LikelihoodFit(Fit):
    """The maximum of a user's log-likelihood for each series. Its settings hold functions."""

    _family = "custom"
    _estimate = staticmethod(estimate)
    _settings: LikelihoodSettings
    _estimates: LikelihoodEstimates

    def _parameters(self) -> Arrays:
        return unflatten(self._settings.model.layout, self._estimates.x)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        return [name + "_".join(str(i + 1) for i in index) for index in np.ndindex(shape)]

    def _standard_errors(self, kind: str) -> Arrays:
        model, x = self._settings.model, self._estimates.x
        if kind != "hessian" and not self._settings.by_point:
            raise ValueError(
                f"kind={kind!r} needs each point's score, but loglik returns only the total. "
                "Return a term for each point, or use kind='hessian'."
            )

        def work(chunk: Chunk) -> list[np.ndarray]:
            hessian, opg = apply(model.kernel(user_information), x[chunk.rows], load(chunk))
            free = ~self._settings.on_bound(x[chunk.rows])
            return [standard_errors(covariances(hessian, opg, free, kind))]

        weight = 1 + len(self._panel.exog_names)
        return unflatten(model.layout, *collect(work, self, "stderr", x.shape[1:], weight=weight))

    @cached_property
    def _filtered(self) -> InSample:
        whole, kernel = InSample.blank(self._panel), self._settings.model.kernel(total)

        def work(chunk: Chunk) -> None:
            data = load(chunk)
            whole.loglik[chunk.rows] = apply(kernel, self._estimates.x[chunk.rows], data)
            whole.nobs[chunk.rows] = np.count_nonzero(~np.isnan(data[0]), 1)

        collect(work, self, "loglik", weight=1 + len(self._panel.exog_names))
        return whole

    def _labels(self) -> np.ndarray:
        name = getattr(self._settings.model.function, "__name__", "loglik")
        return np.full(len(self), name, object)

    def _no_predictions(self, *args: object, **kwargs: object) -> NoReturn:
        """Not available: a log-likelihood alone makes no predictions."""
        raise AttributeError(
            "A log-likelihood alone makes no predictions, so this fit has no residuals, forecasts, "
            "simulations or plots. Compute them from fit.params."
        )

    forecast = simulate = plot = _no_predictions
    residuals = fitted = property(_no_predictions)

    def save(self, path: str | os.PathLike[str]) -> NoReturn:
        """Not available: saved fits hold no code."""
        raise TypeError(
            "This fit depends on a Python function, and saved fits hold no code. "
            "Write fit.to_frame() instead, or pickle the fit."
        )
