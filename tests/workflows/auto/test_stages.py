"""The stages' fast arithmetic against slow and obvious versions."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.signal import lfilter

from jaxts._workflows.auto import mixture
from jaxts._workflows.auto.members import Outputs
from jaxts._workflows.auto.stages import harmonics, profiles, windows
from jaxts._workflows.auto.stages.timeline import Slots

RNG = np.random.default_rng(0)
GAPPY = np.where(RNG.random((3, 80)) < 0.2, np.nan, RNG.normal(size=(3, 80)))


def test_moving_statistics_are_those_of_pandas():
    frame = pd.DataFrame(GAPPY.T)
    rolling = frame.rolling(7, min_periods=1, center=True)
    np.testing.assert_allclose(windows.moving_mean(GAPPY, 7), rolling.mean().T)
    np.testing.assert_allclose(windows.moving_median(GAPPY, 7), rolling.median().T)
    filled = frame.interpolate(limit_direction="both")
    np.testing.assert_allclose(windows.interpolated(GAPPY), filled.T)
    smoothed = windows.smoothed(GAPPY, (3.0, 9.0))[0]
    np.testing.assert_allclose(smoothed, frame.ewm(halflife=3).mean().T, atol=1e-5)
    np.testing.assert_allclose(
        windows.quantiles(GAPPY, np.array([0.1, 0.5])), np.nanquantile(GAPPY, [0.1, 0.5], 1).T
    )


@pytest.mark.parametrize("window", [7, 12])
def test_a_trend_is_the_line_under_a_season_up_to_both_ends(window):
    t = np.arange(60)
    y = np.where(t < 5, np.nan, 0.5 * t + np.sin(2 * np.pi * t / window))
    np.testing.assert_allclose(windows.trend(y[None], window)[0, 5:], 0.5 * t[5:])


def test_a_blend_is_the_best_on_the_simplex():
    errors = RNG.normal(size=(5, 4, 200)) + RNG.normal(size=(5, 1, 200)) * [[0], [1], [2], [4]]
    products = errors @ errors.swapaxes(1, 2) / 200
    for table, found in zip(
        products, windows.blend(products, np.ones((5, 4), bool), 0), strict=True
    ):
        best = minimize(
            lambda w, table=table: w @ table @ w,
            np.full(4, 0.25),
            bounds=[(0, 1)] * 4,
            constraints={"type": "eq", "fun": lambda w: w.sum() - 1},
            tol=1e-12,
        )
        np.testing.assert_allclose(found, best.x, atol=1e-4)


def test_a_profile_is_a_weighted_mean_of_the_other_turns():
    turn, slot = np.divmod(np.tile(np.arange(80), (3, 1)), 5)
    shares = np.zeros((3, len(profiles.MEMORIES)))
    shares[:, 2], decay = 1, 0.5 ** (1 / profiles.MEMORIES[2][0])
    found = profiles.season(profiles.Table(Slots(turn, slot, 5), GAPPY), shares)
    for t in (0, 33, 79):
        now, others = t // 5, np.arange(16)
        weights = np.where(
            others < now, decay ** (now - 1.0 - others), decay ** (now + others - 1.0)
        )
        weights[now] = 0
        np.testing.assert_allclose(
            found[:, t], windows.mean(GAPPY[:, t % 5 :: 5], weights), atol=1e-5
        )


def test_noise_and_walks_seldom_get_a_season():
    noise = RNG.normal(size=(200, 900))
    turn, slot = np.divmod(np.tile(np.arange(900), (200, 1)), 7)
    for y in (noise, noise.cumsum(1)):
        table = profiles.Table(Slots(turn, slot, 7), y - windows.trend(y, 7))
        assert profiles.choose(table, 7).any(1).mean() < 0.08
        assert harmonics.estimate(y, 365.25, np.full(200, 900)).any((1, 2)).mean() < 0.03


def test_errors_several_steps_ahead_follow_from_those_one_step_ahead():
    y = lfilter([1], [1, -0.8], RNG.normal(size=(1, 90)))
    outputs = Outputs(
        present=np.ones((1, 3), bool),
        fitted=np.tile(0.8 * windows.lagged(y, 1), (1, 3, 1)),
        responses=np.tile(0.8 ** np.arange(256), (1, 3, 1)),
        forecasts=np.zeros((1, 3, 0)),
    )
    found = mixture.Candidates(y, np.ones(y.shape), np.zeros(1, bool), outputs)
    latest = mixture._Latest(np.arange(90)[None], np.ones(90))
    for h, errors in zip(mixture.HORIZONS, mixture._errors(found, latest), strict=False):
        np.testing.assert_allclose(errors[:, 0], y - 0.8**h * windows.lagged(y, h), atol=1e-10)
