"""`vecm`: error-correction models, which are held and used in VAR form."""

from dataclasses import dataclass, replace
from typing import Self, Unpack

import numpy as np

from jaxts._data import Panel, ragged
from jaxts._engine import Run
from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.var.estimate import estimate_systems
from jaxts._models.var.predict import Fitted
from jaxts._models.var.state import SystemEstimates
from jaxts._models.var.system_fit import SystemFit
from jaxts._results import checks
from jaxts._results.family import distinct_labels
from jaxts._results.records import Coefficients
from jaxts._results.status import is_usable
from jaxts._statistics.cointegration.rank import Relations
from jaxts._statistics.cointegration.specification import Specification, SystemSettings
from jaxts._statistics.unit_roots.sample import Sample
from jaxts._types import Arrays, BySeries, Regressors
from jaxts.core._var.vecm import vecm_errors, vecm_estimate

SIGNIFICANCE = 0.05


@dataclass(frozen=True, kw_only=True)
class VecmSettings(SystemSettings):
    rank: int | None = None  # None: the trace test's choice


@dataclass(frozen=True, kw_only=True, eq=False)
class VecmEstimates(SystemEstimates):
    rank: np.ndarray  # the number of cointegrating relations
    alpha: Coefficients  # (system, variable, relation): the adjustments
    beta: Coefficients  # likewise, the relations; a restricted term is a last row

    @property
    def relations(self) -> np.ndarray:
        return self.rank

    def trimmed(self) -> Self:
        most = self.rank.max(initial=0)
        return replace(super().trimmed(), alpha=self.alpha[..., :most], beta=self.beta[..., :most])


def estimate(
    panel: Panel, settings: VecmSettings, run: Run, previous: VecmEstimates | None
) -> VecmEstimates:
    spec = Specification.of(panel, settings)

    def work(sample: Sample, rows: np.ndarray) -> VecmEstimates:
        lags, rank = (
            (previous.lags[rows], previous.rank[rows]) if previous else (None, settings.rank)
        )
        if rank is None:
            rank = (
                Relations.of(spec, sample).test("trace", settings.deterministic, SIGNIFICANCE).rank
            )
        return spec.estimate(VecmEstimates, vecm_estimate, sample, rank, lags)

    return estimate_systems(work, spec, panel, run, "vecm")


class VecmFit(SystemFit):
    """A vector error-correction model for each system."""

    _family = "vecm"
    _estimator = staticmethod(vecm_estimate)
    _estimate = staticmethod(estimate)
    _settings: VecmSettings
    _estimates: VecmEstimates

    @property
    def rank(self) -> BySeries:
        """The number of cointegrating relations that was given or chosen."""
        return self._shaped(self._estimates.rank)

    @property
    def var_params(self) -> dict[str, BySeries]:
        """The same model as a VAR in levels, under the keys of `jaxts.var`'s `params`."""
        return {name: self._shaped(array) for name, array in self._var_form().items()}

    def _labels(self) -> np.ndarray:
        orders = np.column_stack([self._estimates.lags, self._estimates.rank])
        return distinct_labels(orders, "VECM({}) of rank {}".format)

    def _named(self, absent: float, *parts: np.ndarray) -> Arrays:
        """Estimates or their errors by public name; a term that the model lacks is `absent`."""
        alpha, beta, gamma, terms, covariance = parts
        spec, most, terms = self._spec, self._estimates.alpha.shape[2], terms.copy()
        named = {"alpha": alpha[..., :most], "beta": beta[:, : spec.variables, :most]}
        for term in spec.restricted:
            named["beta_trend" if term else "beta_constant"] = beta[:, -1, :most]
            terms[is_usable(self._codes), :, term] = absent
        return named | {"gamma": gamma, **self._split(terms, absent), "covariance": covariance}

    def _parameters(self) -> Arrays:
        found = self._estimates
        gamma = 0 - found.ar[:, :0:-1].cumsum(1)[:, ::-1]  # minus the sum of all later lags
        return self._named(0.0, found.alpha, found.beta, gamma, found.terms, found.covariance)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name.startswith("beta_"):
            return [f"{name}[{relation + 1}]" for relation in range(shape[0])]
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        self._check_opg(kind)
        found = self._estimates
        _, most, size, _ = found.ar.shape
        widen = [(0, 0), (0, 0), (0, size - found.alpha.shape[2])]

        def work(part: Fitted) -> list[np.ndarray]:
            long_run = (np.pad(array[part.rows], widen) for array in (found.alpha, found.beta))
            errors = part.on_data(vecm_errors, (part.layout, kind), part.model, *long_run)
            return [errors[name] for name in ("alpha", "beta", "gamma", "terms", "covariance")]

        square, beta = (size, size), (found.beta.shape[1], size)
        shapes = square, beta, (most - 1, *square), found.terms.shape[1:], square
        return self._named(np.nan, *self._over(work, "stderr", *shapes))

    def _curves(self) -> dict[str, Arrays]:
        panel, beta, size = self._panel, self._estimates.beta, len(self.variables)
        rows = ragged.rows_of(panel.lengths)
        relations = np.einsum("ti,tir->tr", panel.values, beta[rows, :size])
        for term in self._spec.restricted:
            time = ragged.ranges(1 - self._estimates.origin, panel.lengths)
            relations += beta[rows, size] * time[:, None] ** term
        curves = {f"relation {i + 1}": curve for i, curve in enumerate(relations.T)}
        return {"relations": curves} if curves else {}


def vecm(
    data: Data,
    lags: int | str = 2,
    rank: int | None = None,
    *,
    deterministic: str = "constant",
    season_length: int | None = None,
    exog: Regressors = None,
    max_lags: int | None = None,
    **options: Unpack[Options],
) -> VecmFit:
    """Fit a vector error-correction model to each system by maximum likelihood.

    Args:
        data: (time, variable) or a wide frame for one system; (system, time, variable), a list, a
            dict or a long frame with several value columns for many.
        lags: The lags in levels, one more than in differences; or "aic", "bic" or "hqic".
        rank: The number of cointegrating relations; by default the trace test's choice at 5%.
        deterministic: "none", "restricted_constant", "constant", "restricted_trend" or "trend".
            A restricted term enters only through the cointegrating relations.
        season_length: Add centred seasonal dummies; there are none when it is left out.
        exog: Unrestricted regressors: names of the frame's columns, or values.
        max_lags: The most that a criterion tries; by default it grows with the length.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> noise = np.random.default_rng(0).normal(size=(3, 120))
        >>> oil, gold = (noise[:2] + 0.2).cumsum(axis=1)
        >>> petrol = 2 * oil + noise[2]
        >>> fit = jaxts.vecm(np.column_stack([petrol, oil, gold]), lags=2, rank=1)
        >>> fit.params["beta"][:2, 0].round(1)
        array([ 1., -2.])
    """
    settings = VecmSettings.checked(lags, max_lags, deterministic, season_length)
    panel, run, errors = open_job(vecm, data, options, exog=exog, multivariate=True)
    Specification.of(panel, settings).check_size(2)
    rank = None if rank is None else checks.whole("rank", rank, 0, len(panel.variables))
    return VecmFit._fitted_to(panel, replace(settings, rank=rank), run, errors)
