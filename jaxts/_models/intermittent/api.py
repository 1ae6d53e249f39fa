"""`intermittent`: its arguments, checked and turned into settings."""

from typing import Unpack

from jaxts._jobs.options import Data, Options, open_job
from jaxts._models.intermittent.fit import IntermittentFit
from jaxts._models.intermittent.state import KINDS, SIZE_AND_TIMING, IntermittentSettings
from jaxts._models.shared.seasonal_state import cycle_for
from jaxts._results import checks


def intermittent(
    data: Data,
    kind: str = "negbin",
    season_length: int | None = None,
    *,
    alpha: float | None = None,
    beta: float | None = None,
    from_first_sale: bool | None = None,
    **options: Unpack[Options],
) -> IntermittentFit:
    """Fit a model of demand that is often zero to every series.

    Forecasts never go below zero, and the quantiles of a series of counts are whole numbers.

    Args:
        data: One series or many, as arrays, a list, a dict, or a long or wide frame.
        kind: "negbin" for a smoothed mean with a seasonal profile, or one of the classical
            methods "croston", "sba", "tsb", "adida" and "imapa".
        season_length: Of the profile, which a series gets only if its data show one. Inferred
            from the dates when left out; 1 for none. The classical methods have no profile.
        alpha: The smoothing parameter. By default it is estimated, except in "croston", "sba" and
            "tsb", where it smooths the size of a sale and is 0.1.
        beta: In those three, the smoothing parameter of the interval between sales, or of the
            probability of one. By default it equals `alpha`.
        from_first_sale: Whether to leave out the zeros before a series' first sale. By default
            they are left out, except in those three, which count them as they were published.
        **options: id_col, time_col, value_col, freq, absent, end, clock, errors, dtype,
            devices, progress.

    Examples:
        >>> sales = np.random.default_rng(0).poisson(0.4, size=210)
        >>> forecast = jaxts.intermittent(sales, season_length=7).forecast(h=3)
        >>> forecast.mean.round(1), forecast.quantile(0.99)
        (array([0.6, 0.6, 0.6]), array([3., 3., 3.]))
    """
    apart = checks.one_of("kind", kind, KINDS) in SIZE_AND_TIMING
    if beta is not None and not apart:
        raise ValueError(
            f"beta={beta!r} has no use in kind={kind!r}. Leave it out, or use 'croston', 'sba' or "
            "'tsb'."
        )
    alpha = None if alpha is None else checks.between("alpha", alpha, 0, 1)
    beta = None if beta is None else checks.between("beta", beta, 0, 1)
    launched = not apart if from_first_sale is None else from_first_sale
    launched = checks.flag("from_first_sale", launched)
    panel, run, errors = open_job(intermittent, data, options)
    season = checks.season(season_length, panel)
    settings = IntermittentSettings(
        kind=kind,
        season_length=season if kind == "negbin" else 1,
        cycle=cycle_for(season, panel),
        alpha=alpha,
        beta=beta,
        from_first_sale=launched,
        packs=True,
    )
    return IntermittentFit._fitted_to(panel, settings, run, errors)
