"""`update(refit="auto")`."""

import pickle

import numpy as np
import pytest

import jaxts
from jaxts._results.monitoring.change import compare

PAST, NEW = 400, 28
TIME = np.arange(PAST + NEW)
LATER = TIME >= PAST
WEEK = np.where(TIME % 7 < 5, 10.0, -25.0)
NOISE = np.random.default_rng(0).normal(size=(6, len(TIME)))
FLEET = {
    "steady": 100 + WEEK + NOISE[0],
    "spike": 100 + WEEK + NOISE[1] + 60 * (TIME == PAST + 9),
    "step": 100 + WEEK + NOISE[2] + 30 * LATER,
    "ramp": 100 + WEEK + NOISE[3] + 0.3 * (TIME - PAST) * LATER,
    "season": 100 + WEEK + NOISE[4] + 3 * LATER * np.resize([1, -1, 0, 1, -1, 0, 0], len(TIME)),
    "spread": 100 + WEEK + NOISE[5] * (1 + 2 * LATER),
}


def between(start, stop):
    return {id: y[start:stop] for id, y in FLEET.items()}


@pytest.fixture(scope="module")
def fit():
    return jaxts.ets(between(0, PAST), "ANA", season_length=7)


def renewed(fit, updated):
    return fit.ids[fit.params["sigma2"] != updated.params["sigma2"]].tolist()


def test_only_the_series_that_changed_are_fitted_again(fit):
    assert renewed(fit, fit.update(between(PAST, None))) == []
    updated = fit.update(between(PAST, None), refit="auto")
    assert renewed(fit, updated) == ["step", "ramp", "season", "spread"]
    fresh = jaxts.ets(FLEET, "ANA", season_length=7)
    np.testing.assert_allclose(updated.forecast(7).mean[2:], fresh.forecast(7).mean[2:])
    np.testing.assert_allclose(updated.loglik[2:], fresh.loglik[2:])


def test_evidence_adds_up_over_single_steps_and_storage(fit):
    stepped = fit
    for time in range(PAST, PAST + NEW):
        stepped = pickle.loads(pickle.dumps(stepped.update(between(time, time + 1), refit="auto")))
    assert renewed(fit, stepped) == ["step", "ramp", "season", "spread"]
    assert stepped["step"].forecast(7).mean.mean() == pytest.approx(130, abs=3)


def test_a_change_that_plain_updates_passed_over_is_still_found(fit):
    plain = fit.update(between(PAST, -1))
    assert "step" in renewed(fit, plain.update(between(-1, None), refit="auto"))


def test_a_young_series_is_fitted_again_as_it_grows():
    y = np.append(np.full(PAST - 40, np.nan), FLEET["steady"][-40 - NEW :])
    young = jaxts.ets(y[:PAST], "ANA", season_length=7)
    assert young.update(y[PAST : PAST + 9], refit="auto").params["sigma2"] == young.params["sigma2"]
    grown = young.update(y[PAST : PAST + 9]).update(y[PAST + 9], refit="auto")
    assert grown.loglik == pytest.approx(jaxts.ets(y[: PAST + 10], "ANA", season_length=7).loglik)


def test_a_family_may_follow_change_by_default(fit, monkeypatch):
    monkeypatch.setattr(type(fit), "_follows_change", True)
    assert "step" in renewed(fit, fit.update(between(PAST, None)))


def test_windows_are_compared_as_a_slow_loop_does():
    old, new = NOISE[:1, :256], NOISE[1:2, :12] + 2 * (np.arange(12) >= 6)
    centred, strengths = old[0] - old.mean(), {}
    for width in (3, 6, 12):
        sums = [centred[t : t + width].sum() for t in range(1, 257 - width)]
        long_run = max(old.var(), np.sum(np.square(sums)) / width / 256)
        excess = new[0, -width:].mean() - old.mean() - 0.1 * old.std()
        strengths[width] = excess / np.sqrt(long_run * (1 / width + 1 / 256))
    found = compare(old, new, np.array([12]))
    assert found.width == max(strengths, key=strengths.get) == 6
    assert found.strength == pytest.approx(strengths[6])


def test_other_words_are_refused(fit):
    with pytest.raises(ValueError, match="refit='yes' must be True or False, or 'auto'"):
        fit.update(between(PAST, None), refit="yes")
