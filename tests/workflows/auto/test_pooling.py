"""What a fleet teaches its series, and its totals."""

import pickle

import numpy as np
import pandas as pd
import pytest

import jaxts
from jaxts import Status, cluster
from jaxts._workflows.auto.shrinkage import common_effects

DAYS, H = pd.date_range("2024-01-01", periods=126), 14
WEEKS = {
    "food": np.array([0, 0, 0, 0.1, 0.3, 0.5, -0.9]),
    "toys": np.array([-0.3, -0.3, 0, 0, 0, 0, 0.6]),
}
POOLED = {"exog": "price", "pool": True, "groups": ["dept", "store"], "errors": "ignore"}


def fleet():
    """Demand falls with the square of the price, and all shops share each day's luck."""
    rng, parts = np.random.default_rng(0), []
    luck = 0.05 * rng.normal(size=len(DAYS))
    ids = [*map(str, range(24)), "young", "fixed_price", "new", "own_week"]
    for index, id in enumerate(ids):
        dept = list(WEEKS)[index % 2]
        cut = np.where(rng.random(len(DAYS)) < 0.25, 0.8, 1.0)
        cut[: -H * (id in ("fixed_price", "new"))] = 1
        week = -WEEKS[dept] if id == "own_week" else WEEKS[dept]
        mean = (
            (100 if dept == "food" else 400)
            * np.exp(week[DAYS.day_of_week] + 0.1 * rng.normal())
            / cut**2
        )
        y = mean * np.exp(luck + 0.05 * rng.normal(size=len(DAYS)))
        y[: -H - {"young": 5, "new": 0}.get(id, len(DAYS))] = np.nan
        columns = {
            "y": y,
            "mean": mean,
            "price": cut * (2 + index),
            "dept": dept,
            "store": index % 3,
        }
        parts.append(pd.DataFrame({"unique_id": id, "ds": DAYS, **columns}))
    whole = pd.concat(parts)
    return whole[whole["ds"] < DAYS[-H]], whole[whole["ds"] >= DAYS[-H]]


PAST, FUTURE = fleet()
PLAN = FUTURE[["unique_id", "ds", "price"]]
TRUTH = dict(
    zip(FUTURE["unique_id"].unique(), FUTURE["mean"].to_numpy().reshape(-1, H), strict=True)
)


@pytest.fixture(scope="module")
def fit():
    return jaxts.auto_fit(PAST, **POOLED)


@pytest.fixture(scope="module")
def means(fit):
    return dict(zip(fit.ids, fit.forecast(H, exog=PLAN).mean, strict=True))


@pytest.mark.parametrize(
    ("id", "error"), [("young", 0.1), ("fixed_price", 0.05), ("own_week", 0.05), ("new", 0.3)]
)
def test_each_borrows_what_it_lacks_and_keeps_what_it_has(means, id, error):
    assert np.abs(np.log(means[id] / TRUTH[id])).mean() < error


def test_it_says_what_was_shared(fit):
    assert (fit["new"].status, fit["fixed_price"].status) == (Status.BORROWED, Status.OK)
    cut = fit["fixed_price"].effects().iloc[0]
    assert cut["shared"] == pytest.approx(cut["change"]) and cut["change"] > 100
    assert "seasons, regressors" in fit.summary()
    parts = fit.components(H, PLAN).query("ds >= @DAYS[-@H]").iloc[:, 2:].sum(axis=1)
    np.testing.assert_allclose(parts, fit.forecast(H, exog=PLAN).mean.ravel())


def test_order_does_not_matter_and_a_wild_series_pulls_little(means):
    turned = jaxts.auto_fit(PAST[::-1], **POOLED)
    np.testing.assert_allclose(
        turned["young"].forecast(H, exog=PLAN).mean, means["young"], rtol=1e-6
    )
    wild = PAST[PAST["unique_id"] == "0"].assign(
        unique_id="wild", y=lambda f: 10.0 ** (2 * f["ds"].dt.day_of_week)
    )
    joined = jaxts.auto_fit(pd.concat([PAST, wild]), **POOLED)
    np.testing.assert_allclose(
        joined["young"].forecast(H, exog=PLAN).mean, means["young"], rtol=0.05
    )


def test_new_ids_use_the_stored_priors(fit, means, tmp_path):
    fit.save(tmp_path / "fit")
    twins = PAST[PAST["unique_id"].isin(["young", "new"])].assign(
        unique_id=lambda f: f["unique_id"] + "2"
    )
    later = jaxts.load(tmp_path / "fit").update(twins, errors="ignore")
    for id in ("young", "new"):
        plan = PLAN[PLAN["unique_id"] == id].assign(unique_id=id + "2")
        np.testing.assert_allclose(
            later[id + "2"].forecast(H, exog=plan).mean, means[id], rtol=1e-6
        )


def test_a_backtest_never_sees_the_future_of_any_series():
    def forecasts(data):
        found = jaxts.cross_validate(data, 7, jaxts.auto_fit, n_windows=2, **POOLED).to_frame()
        return found[found["cutoff"] == found["cutoff"].min()]["forecast"]

    changed = PAST["y"] * np.where(PAST["ds"] >= DAYS[-H - 14], 1 + PAST["ds"].dt.day_of_week, 1)
    np.testing.assert_array_equal(forecasts(PAST), forecasts(PAST.assign(y=changed)))


def test_common_effects_of_crossed_groups_and_of_none():
    rng = np.random.default_rng(0)
    one, other = rng.integers(5, size=600), rng.integers(8, size=600)
    truth = np.column_stack([1 + np.arange(5)[one] - 0.5 * np.arange(8)[other], np.zeros(600)])
    estimates = truth + rng.normal(size=(600, 2))
    found = common_effects(estimates, np.full((600, 2), 0.5), [0 * one, one, other])
    pooled = found.effects[0] + found.effects[1][one] + found.effects[2][other]
    assert (np.abs(pooled - truth).mean(0) < [0.2, 0.06]).all()
    np.testing.assert_allclose(found.residuals, estimates - pooled, atol=1e-12)


def test_a_group_far_from_the_fleet_keeps_its_effects_but_a_lone_series_does_not():
    rng, group = np.random.default_rng(0), np.arange(400) // 10
    truth = rng.normal(size=(40, 30)) * np.where(np.arange(40) == 0, 3, 0.05)[:, None]
    variances = np.where(group == 0, 1, 0.01)[:, None] * np.ones(30)
    estimates = truth[group] + np.sqrt(variances) * rng.normal(size=variances.shape)
    estimates[-1] = 1e3
    found = common_effects(estimates, variances, [0 * group, group])
    errors = np.abs(found.effects[0] + found.effects[1] - truth).mean(1)
    assert errors[0] < 0.4 and errors[1:].max() < 0.06


def test_seasonal_goods_with_returns_lend_their_pattern():
    rng, selling = np.random.default_rng(0), np.isin(DAYS.day_of_week, [3, 4, 5])
    noise = np.exp(0.05 * rng.normal(size=(len(DAYS), 8)))
    sales = np.where(selling[:, None], 1000, rng.choice([-1, 2, 3, 4], noise.shape)) * noise
    sales[:-4, 0] = sales[-1, 0] = np.nan  # the first has only ever been seen in season
    ahead = (
        jaxts.auto_fit(pd.DataFrame(sales, DAYS), pool=True, errors="ignore")[0].forecast(7).mean
    )
    assert np.abs(ahead[~selling[:7]]).max() < 100
    np.testing.assert_allclose(ahead[selling[:7]], 1000, rtol=0.4)


def test_a_level_seen_out_of_season_is_not_multiplied_beyond_reason():
    rng, selling = np.random.default_rng(0), np.isin(DAYS.day_of_week, [1, 2, 3])
    idle = np.exp(2 * rng.normal(size=(len(DAYS), 12)))
    sales = np.where(selling[:, None], 1e4 * rng.uniform(0.8, 1.2, idle.shape), idle)
    sales[-3:, 0] = 300
    found = jaxts.auto_fit(pd.DataFrame(sales, DAYS), pool=True).forecast(7, level=95)
    assert found.mean.max() < 2e4 and found.upper[95].max() < 4e4


def test_partitions_of_a_cluster_share_their_priors(tmp_path):
    twins = [PAST[PAST["unique_id"] == "young"].assign(unique_id=f"young{i}") for i in range(5)]
    pd.concat([PAST, *twins]).to_parquet(tmp_path / "past.parquet")
    pooled = {"pool": True, "groups": ["dept"], "model": jaxts.auto_fit, "partition_rows": 2500}
    report = cluster.forecast(
        tmp_path / "past.parquet", tmp_path / "out", h=7, errors="ignore", **pooled
    )
    parts = [pd.read_parquet(path) for path in sorted(report.path.glob("part-*"))]
    young = [part[part["unique_id"].str.startswith("young")]["forecast"] for part in parts]
    assert len(young) == 2 and all(map(len, young))
    ahead = np.concatenate(young).reshape(6, 7)
    np.testing.assert_allclose(ahead, ahead[[0] * 6], rtol=1e-6)
    assert np.corrcoef(np.log(ahead[0]), WEEKS["food"])[0, 1] > 0.95


def test_totals_agree_at_all_levels_and_allow_for_shared_errors(fit):
    each = fit.forecast(H, exog=PLAN, bias_adjust=True)
    whole, crossed = fit.totals(H, exog=PLAN), fit.totals(H, ["dept", "store"], exog=PLAN)
    np.testing.assert_allclose(whole.mean, each.mean.sum(0))
    np.testing.assert_allclose(crossed.mean.sum(0), whole.mean)
    assert crossed.ids[0] == "food/0"
    assert fit.totals(H, "store", exog=PLAN).to_frame()["unique_id"].unique().tolist() == [0, 1, 2]
    assert (whole.std / whole.mean).mean() == pytest.approx(0.055, abs=0.015)
    assert whole.plot().axes[0].has_data()
    np.testing.assert_allclose(pickle.loads(pickle.dumps(whole)).quantile(0.9), whole.upper[80])
    with pytest.raises(ValueError, match="by names 'region'"):
        fit.totals(H, "region", exog=PLAN)


def test_totals_go_by_date_and_name_a_failed_series():
    data = PAST[(PAST["unique_id"] != "0") | (PAST["ds"] < DAYS[-H - 3])]
    fit = jaxts.auto_fit(data, groups="dept", errors="ignore")
    with pytest.warns(jaxts.FitWarning, match="leave out 1 series.*'new'"):
        found = fit.totals(4, "dept")
    assert found.status.tolist() == [Status.INCOMPLETE, Status.OK]
    assert "'new'" in found.reason[0]
    each = fit.forecast(7, bias_adjust=True).to_frame()
    expected = each[each["ds"].isin(DAYS[-H:][:4])].groupby("ds")["forecast"].sum()
    np.testing.assert_allclose(found.mean.sum(0), expected)
