from dataclasses import replace

import numpy as np
import pytest

import jaxts
from jaxts._models.mgarch.optimise import optimise
from jaxts._models.mgarch.sample import build_design
from jaxts.core._mgarch.filter import Params
from jaxts.core._mgarch.space import to_params


def test_bekk_on_stocks_and_bonds(reference):
    returns = reference("bekk_stocks_bonds.csv").drop(columns="t")
    diagonal, full = (jaxts.mgarch(returns, kind, mean="zero") for kind in ("dbekk", "bekk"))
    assert diagonal.ok and full.ok
    assert (round(diagonal.loglik), round(full.loglik)) == (-7388, -7382)

    published = {
        "c": [[0.026486941, 0], [-0.054371863, 0.118496142]],
        "a": [[0.199628848, -0.008865618], [-0.007720701, 0.298887218]],
        "b": [[0.976954018, 0.019283272], [0.003170047, 0.941393723]],
    }
    estimates = replace(full._estimates, **{k: np.array([v]) for k, v in published.items()})
    there = type(full)(full._panel, full._settings, estimates, full._run)
    assert there._filtered.loglik[0] == pytest.approx(-7425.6375, abs=1e-4)


def test_asymmetric_t_dcc_differs_from_tsmarch_by_centring_alone(reference):
    """tsmarch takes covariances for targets, where the model has mean products."""
    returns = reference("dcc_global_indices.csv").drop(columns="date")[:1600]
    fit = jaxts.mgarch(returns - returns.mean(), "adcc", "t", "zero", margins={"kind": "gjr"})
    assert fit.ok
    assert fit.loglik == pytest.approx(19710.76, abs=0.01)

    z, spec = fit.standardized_residuals, fit._spec
    targets = Params(moment=np.cov(z.T)[None], fall_moment=np.cov(np.minimum(z, 0).T)[None])

    def refit(chunk, params, sample):
        data = build_design(spec, sample, targets).data
        best = optimise(spec, data)
        return to_params(spec, best.x[0], data.fall_weight[0]), -best.value[0]

    [(_, (params, loglik))] = fit._over(refit, "mgarch")
    assert loglik + fit._driver[1][0] == pytest.approx(19704.9, abs=0.05)
    found = [params.a, params.g, params.b, params.nu]
    np.testing.assert_allclose(found, [0.010269, 0.007613, 0.972286, 9.188], rtol=5e-3)
