"""Between the two forms of a panel's text regressors: indicators, and one column of codes."""

from dataclasses import replace

import numpy as np

from jaxts._data import levels
from jaxts._data.panel import Panel


def with_codes(panel: Panel) -> Panel:
    """The panel with one column of codes for each text regressor.

    Indicators do not tell a blank from an absent row, so the value beside them decides.
    """
    if panel.coded or panel.exog is None or not panel.levels:
        return replace(panel, coded=True)
    columns, known, plan = panel.exog_columns, panel.levels, panel.plan
    values = panel.values.reshape(len(panel.exog), max(len(panel.variables), 1))
    had_row = (~np.isnan(values) & ((values != 0) | (panel.absent != "zero"))).any(1)
    had_row |= ~np.isnan(panel.exog).all(1)
    if plan is not None:
        plan = replace(plan, values=levels.to_codes(plan.values, columns, known, blank=True))
    exog = levels.to_codes(panel.exog, columns, known, blank=had_row)
    return replace(panel, exog=exog, exog_names=columns, plan=plan, coded=True)


def with_indicators(panel: Panel) -> Panel:
    """The panel with indicators for each text regressor, which are missing for a blank."""
    if not panel.coded:
        return panel
    if panel.exog is None or not panel.levels:
        return replace(panel, coded=False)
    columns, known, plan = panel.exog_names, panel.levels, panel.plan
    if plan is not None:
        plan = replace(plan, values=levels.to_indicators(plan.values, columns, known))
    exog = levels.to_indicators(panel.exog, columns, known)
    names = levels.indicator_names(columns, known)
    return replace(panel, exog=exog, exog_names=names, plan=plan, coded=False)
