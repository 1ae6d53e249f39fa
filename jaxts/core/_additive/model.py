"""The terms of `auto_fit` put together: one kernel estimates them, and one works them out."""

from typing import Generic, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxts.core._additive import constants, solver
from jaxts.core._additive.fit import EarlierPass, fit_terms
from jaxts.core._additive.response import Response
from jaxts.core._additive.term import Term
from jaxts.core._additive.terms import breaks, levels, marked_days, regressors, seasons
from jaxts.core._additive.terms.marked_days import Candidates, Marks
from jaxts.core._additive.terms.regressors import Curves
from jaxts.core._additive.terms.seasons import Season
from jaxts.core._types import ArrayT

Choice = tuple[breaks.Choice, marked_days.Choice | None]


class Layout(NamedTuple):
    """What a kernel is compiled for."""

    seasons: tuple[Season, ...]
    curves: Curves
    levels: tuple[int, ...]  # of each text regressor
    marked_columns: int
    week_slots: int
    yearly_steps: bool
    stretch: int  # steps for which a level must be steady around a shift

    def periods(self, steps: int) -> int:
        per_day = self.curves.steps_per_day
        return steps if per_day == 1 else steps // per_day + 3


class Design(NamedTuple, Generic[ArrayT]):
    """What is known of each time of one series, apart from its values."""

    position: ArrayT
    slots: ArrayT  # (seasons, time)
    date: ArrayT  # in the year
    time_of_day: ArrayT
    numbers: ArrayT  # (time, numeric regressors), scaled to their past range
    knots: ArrayT  # (numeric regressors, knots)
    codes: ArrayT  # (text regressors, time)
    marks: Marks[ArrayT] | None


class Allowance(NamedTuple, Generic[ArrayT]):
    """What one series has the data for, or has been told."""

    seasons: ArrayT  # 1 or 0 for each
    breaks: ArrayT  # whether it may have shifts, and yearly steps
    curve_columns: ArrayT
    signs: ArrayT  # by numeric regressor
    reference: ArrayT  # by text regressor: its commonest level
    candidates: Candidates[ArrayT] | None
    borrowed: ArrayT  # (time, signals): what its groups would do, which it is shrunk towards
    for_pooling: ArrayT  # its estimates are for others, and must not be shrunk


class Coefficients(NamedTuple, Generic[ArrayT]):
    seasons: ArrayT  # (seasons, columns)
    curves: ArrayT  # (numeric regressors, columns)
    levels: ArrayT  # (text regressors, levels), over the reference level
    shift_start: ArrayT
    shift_size: ArrayT
    step_date: ArrayT
    step_size: ArrayT
    marked: ArrayT  # by column
    week: ArrayT


class Estimate(NamedTuple, Generic[ArrayT]):
    coefficients: Coefficients[ArrayT]
    logged: ArrayT
    candidate: ArrayT  # of each marked column
    weeks_at_end: ArrayT
    curve: ArrayT  # (numeric regressors, knots): the lasting effect of each knot's value
    # Variances have a last axis: for intervals, with next to no penalty; and as the model has them
    curve_variance: ArrayT
    marked_variance: ArrayT
    level_variance: ArrayT
    period_variance: ArrayT
    borrowed: ArrayT  # the factor of each signal
    season_variance: ArrayT
    season_freedom: ArrayT  # the degrees of freedom of each season
    freedom: ArrayT  # of all terms


class Effects(NamedTuple, Generic[ArrayT]):
    """By time."""

    seasons: ArrayT  # (seasons, time)
    yearly_steps: ArrayT
    shifts: ArrayT
    regressors: ArrayT
    marked: ArrayT  # (kinds, time)
    marked_variance: ArrayT


def _terms(
    layout: Layout,
    design: Design[Array],
    allowed: Allowance[Array],
    caution: Array,
    observed: Array,
) -> dict[str, Term]:
    """Those whose columns are the same in every pass."""
    # The models of the remainder forecast the slope. Here it only keeps the others honest.
    slope = (design.position / jnp.maximum(design.position[-1], 1)).astype(caution.dtype)
    terms = {"slope": Term(slope[:, None])}
    for i, season in enumerate(layout.seasons):
        terms[f"season {i}"] = seasons.term(season, design.slots[i], allowed.seasons[i], caution)
    if len(design.knots):
        columns = regressors.basis(layout.curves, design.numbers, design.knots, design.time_of_day)
        terms["curves"] = regressors.term(
            layout.curves, columns, allowed.curve_columns, allowed.signs
        )
    for i, count in enumerate(layout.levels):
        terms[f"levels {i}"] = levels.term(design.codes[i], count, caution)
    if signals := allowed.borrowed.shape[1]:
        own = (observed >= constants.FEWEST_TO_RESCALE) * jnp.eye(signals, dtype=caution.dtype)
        terms["borrowed"] = Term(allowed.borrowed, own, constants.BORROWED_DOUBT, prior_mean=1.0)
    return terms


def _relevance(layout: Layout, design: Design[Array], response: Response[Array]) -> Array | float:
    per_day = layout.curves.steps_per_day
    if per_day == 1 or not len(design.knots):
        return 1.0
    last = jnp.where(jnp.isnan(response.values), -1, design.position).max()
    days = jnp.maximum(last - design.position, 0).astype(response.values.dtype) / per_day
    fading = jnp.exp2(-days / constants.RELEVANT_DAYS)
    return constants.LEAST_RELEVANCE + (1 - constants.LEAST_RELEVANCE) * fading


def _stacked(rows: list[Array], like: Array) -> Array:
    width = max(map(len, rows), default=0)
    padded = [jnp.pad(row, (0, width - len(row))) for row in rows]
    return jnp.stack(padded) if rows else jnp.zeros((0, 0), like.dtype)


def estimate(
    layout: Layout, response: Response[Array], design: Design[Array], allowed: Allowance[Array]
) -> Estimate[Array]:
    like, periods = response.log_unit, layout.periods(len(response.values))
    caution = jnp.where(response.is_rate, constants.LUMPY_EVIDENCE, 1).astype(like.dtype)
    fixed = _terms(layout, design, allowed, caution, (~jnp.isnan(response.values)).sum())
    marks = design.marks
    candidates = allowed.candidates

    def terms_of(choice: Choice) -> dict[str, Term]:
        steps, days = choice
        shifts = breaks.shift_basis(design.position, steps.shifts, like)
        yearly = breaks.yearly_basis(design.date, steps.dates, like)
        terms = fixed | {"breaks": breaks.term(jnp.hstack([shifts, yearly]))}
        if marks and candidates and days:
            terms["marked"] = marked_days.term(marks, candidates, days, periods, caution)
        return terms

    def choose(choice: Choice, found: EarlierPass) -> tuple[Choice, Array]:
        (steps, days), marked = choice, jnp.zeros((), bool)
        steps = breaks.choose(
            steps, found, design.position, design.date, layout.stretch, allowed.breaks
        )
        if marks and candidates and days:
            days, marked = marked_days.choose(marks, candidates, days, found, periods)
        return (steps, days), marked

    no_days = marked_days.nothing_chosen(layout.marked_columns, layout.week_slots, like)
    start = (breaks.nothing_chosen(layout.yearly_steps), no_days if marks else None)
    state = fit_terms(
        response,
        lambda choice: list(terms_of(choice).values()),
        start,
        choose,
        _relevance(layout, design, response),
    )

    terms, (steps, days) = terms_of(state.choice), state.choice
    ends = np.cumsum([term.basis.shape[1] for term in terms.values()]).tolist()
    at = dict(zip(terms, map(slice, [0, *ends[:-1]], ends), strict=True))
    of_curves, of_marked = (at.get(name, slice(0)) for name in ("curves", "marked"))
    of_seasons = [at[f"season {i}"] for i in range(len(layout.seasons))]
    of_levels = [at[f"levels {i}"] for i in range(len(layout.levels))]
    beta, freedom = state.solution.coefficients, state.solution.freedom

    reported = np.zeros(len(beta))
    reported[of_curves][:: layout.curves.columns] = 1
    for columns in (of_marked, *of_levels):
        reported[columns] = 1
    unpenalised = jnp.asarray(reported)
    for index, columns in enumerate(of_seasons):
        unpenalised = unpenalised.at[columns].set(allowed.for_pooling * allowed.seasons[index])
    relaxed = solver.relaxed(state.equations, state.solution, unpenalised)
    covariance = (
        jnp.stack([relaxed.covariance, state.solution.covariance], 2) * state.solution.sigma2
    )
    beta = jnp.where(allowed.for_pooling, relaxed.coefficients, beta)
    # An interval around a shrunk estimate must also allow for how far it was shrunk.
    bias = (relaxed.coefficients - beta) * reported
    covariance = covariance.at[..., 0].add(jnp.outer(bias, bias))

    count, width = len(design.knots), layout.curves.columns
    curves = beta[of_curves].reshape(count, width)
    steady = (
        regressors.steady_basis(layout.curves, design.knots) if count else jnp.zeros((0, 0, width))
    )
    own = jnp.einsum(
        "rcrdv->rcdv", covariance[of_curves, of_curves].reshape(count, width, count, width, 2)
    )
    contrasts = [
        levels.against(reference, beta[columns], covariance[columns, columns, 0])
        for reference, columns in zip(allowed.reference, of_levels, strict=True)
    ]
    marked_variance = jnp.zeros((0, 2), like.dtype)
    if days:
        seen = ~jnp.isnan(response.values)
        block = covariance[of_marked, of_marked]
        marked_variance = marked_days.variances(terms["marked"].basis, seen, block)
    days, sizes = days or no_days, beta[at["breaks"]]
    coefficients = Coefficients(
        seasons=_stacked([beta[columns] for columns in of_seasons], like),
        curves=curves,
        levels=_stacked([effect for effect, _ in contrasts], like),
        shift_start=steps.shifts,
        shift_size=sizes[: len(steps.shifts)],
        step_date=steps.dates,
        step_size=sizes[len(steps.shifts) :],
        marked=beta[of_marked],
        week=days.week,
    )
    return Estimate(
        coefficients=coefficients,
        logged=state.logged,
        candidate=days.candidate,
        weeks_at_end=days.at_end,
        curve=jnp.einsum("krc,rc->rk", steady, curves),
        curve_variance=jnp.einsum("krc,rcdv,krd->rkv", steady, own, steady),
        level_variance=_stacked([variance for _, variance in contrasts], like),
        marked_variance=marked_variance,
        period_variance=days.variance,
        borrowed=beta[at.get("borrowed", slice(0))],
        season_variance=_stacked(
            [jnp.diag(covariance[..., 0])[columns] for columns in of_seasons], like
        ),
        season_freedom=jnp.array([freedom[columns].sum() for columns in of_seasons], like.dtype),
        freedom=freedom.sum(),
    )


def evaluate(
    layout: Layout,
    design: Design[Array],
    found: Coefficients[Array],
    kinds: Array,
    marked_variance: Array,
) -> Effects[Array]:
    """The marks' candidates are the columns, and `kinds` sorts those as (kinds, columns)."""
    like, steps = found.shift_size, len(design.position)
    none = jnp.zeros(steps, like.dtype)
    of_regressors, marked, variance = none, jnp.zeros((len(kinds), steps), like.dtype), none
    if len(design.knots):
        columns = regressors.basis(layout.curves, design.numbers, design.knots, design.time_of_day)
        of_regressors = (columns * found.curves).sum((1, 2))
    for codes, effects in zip(design.codes, found.levels, strict=True):
        of_regressors += levels.effect(codes, effects)
    if design.marks:
        every = jnp.arange(len(found.marked))
        columns = marked_days.basis(design.marks, every, found.week, layout.periods(steps))
        marked = (kinds * found.marked) @ columns.T
        variance = ((columns != 0) * marked_variance).max(1)
    by_season = zip(layout.seasons, design.slots, found.seasons, strict=True)
    return Effects(
        seasons=jnp.array([seasons.effect(*parts) for parts in by_season]).reshape(-1, steps),
        yearly_steps=breaks.yearly_basis(design.date, found.step_date, like) @ found.step_size,
        shifts=breaks.shift_basis(design.position, found.shift_start, like) @ found.shift_size,
        regressors=of_regressors,
        marked=marked,
        marked_variance=variance,
    )
