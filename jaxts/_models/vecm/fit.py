"""The result of `vecm`."""

from typing import Any

import numpy as np

from jaxts._data import Panel
from jaxts._engine import Run
from jaxts._models.var.fitted import Fitted
from jaxts._models.var.specification import Specification
from jaxts._models.var.system_fit import SystemFit, trimmed
from jaxts._results.status import is_usable
from jaxts._statistics.cointegration.rank import rank_test
from jaxts._statistics.unit_roots.sample import Sample, over_samples
from jaxts._types import Arrays
from jaxts.core._var.vecm import vecm_errors, vecm_estimate

SIGNIFICANCE = 0.05


class VecmFit(SystemFit):
    """A vector error-correction model for each system.

    It is stored in VAR form, beside `alpha` and `beta`. A restricted term is `beta`'s last row.
    """

    _family = "vecm"
    _estimator = staticmethod(vecm_estimate)

    @classmethod
    def _estimate(
        cls, panel: Panel, settings: dict[str, Any], run: Run, previous: Arrays | None
    ) -> Arrays:
        spec = Specification.of(panel, settings)
        size, restricted = spec.variables, len(spec.restricted)

        def work(sample: Sample, rows: np.ndarray) -> Arrays:
            lags, rank = None, settings["rank"]
            if previous is not None:
                lags, rank = previous["lags"][rows], previous["rank"][rows]
            elif rank is None:
                found = spec.estimate(vecm_estimate, sample, 1)
                rank = rank_test(found, "trace", settings["deterministic"], SIGNIFICANCE)["rank"]
            found = spec.estimate(vecm_estimate, sample, 1, lags, rank)
            for name in ("odds", "vectors", "loadings"):
                del found[name]
            short_run = size * (found["lags"] - 1) + found["kept"].sum(1) - restricted
            long_run = rank * (2 * size + restricted - rank)
            return found | {
                "rank": np.broadcast_to(rank, len(rows)).astype(np.int32),
                "inflation": np.ones(len(rows)),
                "n_params": size * short_run + long_run + size * (size + 1) // 2,
            }

        columns = spec.columns(spec.most(panel.lengths))
        return trimmed(over_samples(work, panel, run, "vecm", columns, cls._padding))

    @property
    def rank(self) -> Any:
        """The number of cointegrating relations that was given or chosen."""
        return self._shaped(self._arrays["rank"])

    @property
    def var_params(self) -> dict[str, Any]:
        """The same model as a VAR in levels, under the keys of `jaxts.var`'s `params`."""
        return {name: self._shaped(array) for name, array in self._var_form().items()}

    def _labels(self) -> np.ndarray:
        pairs = zip(self._arrays["lags"].tolist(), self._arrays["rank"].tolist(), strict=True)
        return np.array([f"VECM({lags}) of rank {rank}" for lags, rank in pairs], object)

    def _named(self, found: Arrays, absent: float) -> Arrays:
        spec, most = self._spec, self._arrays["alpha"].shape[2]
        named = {
            "alpha": found["alpha"][..., :most],
            "beta": found["beta"][:, : spec.variables, :most],
        }
        terms = found["terms"].copy()
        for term in spec.restricted:
            named["beta_trend" if term else "beta_constant"] = found["beta"][:, -1, :most]
            terms[is_usable(self._codes), :, term] = absent
        short_run = {"gamma": found["gamma"], **self._split(terms, absent)}
        return named | short_run | {"covariance": found["covariance"]}

    def _parameters(self) -> Arrays:
        gamma = 0 - self._arrays["ar"][:, :0:-1].cumsum(1)[:, ::-1]
        covariance = self._var_form()["covariance"]
        return self._named(self._arrays | {"gamma": gamma, "covariance": covariance}, 0.0)

    def _parameter_names(self, name: str, shape: tuple[int, ...]) -> list[str]:
        if name.startswith("beta_"):
            return [f"{name}[{relation + 1}]" for relation in range(shape[0])]
        return super()._parameter_names(name, shape)

    def _standard_errors(self, kind: str) -> Arrays:
        self._check_opg(kind)
        _, most, size, _ = self._arrays["ar"].shape
        widen = [(0, 0), (0, 0), (0, size - self._arrays["alpha"].shape[2])]

        def work(part: Fitted) -> Arrays:
            long_run = (np.pad(part.arrays[name], widen) for name in ("alpha", "beta"))
            return part.on_data(vecm_errors, (part.layout, kind), part.model, *long_run)

        shapes = {
            "alpha": (size, size),
            "beta": (self._arrays["beta"].shape[1], size),
            "gamma": (most - 1, size, size),
            "terms": self._arrays["terms"].shape[1:],
            "covariance": (size, size),
        }
        return self._named(self._over(work, "stderr", shapes), np.nan)

    def _curves(self) -> dict[str, dict[str, np.ndarray]]:
        panel, beta, size = self._panel, self._arrays["beta"], len(self.variables)
        rows = np.repeat(np.arange(len(self)), panel.lengths)
        relations = np.einsum("ti,tir->tr", panel.values, beta[rows, :size])
        for term in self._spec.restricted:
            time = np.arange(len(rows)) - (panel.offsets[:-1] + self._arrays["origin"])[rows] + 1
            relations += beta[rows, size] * time[:, None] ** term
        curves = {f"relation {i + 1}": curve for i, curve in enumerate(relations.T)}
        return {"relations": curves} if curves else {}
