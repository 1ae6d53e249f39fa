"""`difference` and `box_cox_transform`."""

from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from jaxts._data import ragged
from jaxts._jobs.options import Data, Options
from jaxts._results import checks
from jaxts._results.status import Status
from jaxts._statistics import transforms
from jaxts._types import ByPoint, Whole
from jaxts.imsl._call import Call
from jaxts.imsl._errors import TerminalError, terminal
from jaxts.imsl._record import Aligned, Record


class Transformed(Record):
    """The transformed `series`, which `np.asarray` of this record also gives."""

    _main = "series"
    series: ByPoint  #: the transformed values


class Differenced(Transformed):
    """What `difference` finds."""

    n_lost: int  #: the number of values lost at the start


def difference(
    z: Data,
    periods: Whole,
    orders: Whole | None = None,
    exclude_first: bool = False,
    **options: Unpack[Options],
) -> Differenced:
    """Apply `(1 - B^period)^order` for each period; the orders are 1 by default.

    The `n_lost` values at the start are NaN, or are dropped with `exclude_first`.

    Examples:
        >>> np.asarray(jaxts.imsl.difference([1.0, 4.0, 9.0, 16.0], [1], exclude_first=True))
        array([3., 5., 7.])
    """
    orders = 1 if orders is None else orders
    for name, given, low, code in (
        ("periods", periods, 1, "IMSLS_PERIODS_LT_ZERO"),
        ("orders", orders, 0, "IMSLS_ORDER_NEGATIVE"),
    ):
        if np.asarray(given).dtype.kind in "iu" and np.any(np.less(given, low)):
            raise TerminalError(f"{name}={given!r} must all be at least {low} ({code}).", code)
    with terminal():
        lags = transforms.checked_lags(periods, orders)
        exclude_first = checks.flag("exclude_first", exclude_first)
    call, lost = Call(difference, "z", z, options), sum(lags)
    call.require_length(lost + 1, f"Differencing by periods={periods!r}")
    call.require_complete("IMSLS_Z_CONTAINS_NAN")
    call.finish()
    panel, values = call.panel, transforms.differences(call.panel, lags)
    if exclude_first:
        values = values[ragged.ranges(0, panel.lengths) >= lost]
        call.panel = panel.head(panel.lengths - lost)
    return Differenced(call, series=Aligned(values), n_lost=lost)


def box_cox_transform(
    z: Data,
    power: ArrayLike,
    shift: ArrayLike = 0.0,
    inverse: bool = False,
    **options: Unpack[Options],
) -> Transformed:
    """`(z + shift)^power`, or `ln(z + shift)` at power 0: not the textbook form of `jaxts.boxcox`.

    The inverse is `z^(1 / power) - shift`, or `exp(z) - shift`. `power` and `shift` are given once,
    or for each series.

    Examples:
        >>> jaxts.imsl.box_cox_transform([1.0, 4.0, 9.0], power=0.5).series
        array([1., 2., 3.])
    """
    call = Call(box_cox_transform, "z", z, options)
    with terminal():
        inverse = checks.flag("inverse", inverse)
    values, limits = call.panel.values, np.finfo(call.run.dtype)
    power, shift = (
        np.repeat(call.given(name, np.nan if value is None else value), call.panel.lengths)
        for name, value in (("power", power), ("shift", shift))
    )
    call.require_complete("IMSLS_BCTR_CONTAINS_NAN")
    if not inverse:
        advice = "but z + shift must be above zero; raise shift"
        call.flag_points(values + shift <= 0, Status.NOT_POSITIVE, advice, "IMSLS_ILLEGAL_SHIFT")
    logs, z = power == 0, values if inverse else values + shift
    with np.errstate(all="ignore"):
        if inverse:
            result = np.where(logs, np.exp(z), z ** (1 / power))
        else:
            result = np.where(logs, np.log(z), z**power)

    kinds = {"I": logs, "I_ABS": ~logs & (values != 0)} if inverse else {"F": ~logs}
    extremes = {"underflow": np.abs(result) < limits.tiny, "overflow": np.abs(result) > limits.max}
    if inverse:
        kinds["I_ABS"] |= power < 0
    for kind, among in kinds.items():
        for name, beyond in extremes.items():
            advice = f"and its transform would {name} {call.run.dtype}; rescale z or change power"
            code = f"IMSLS_BCTR_{kind}_{name.upper()}"
            call.flag_points(among & beyond, Status.FAILED, advice, code)
    call.flag_points(np.isnan(result), Status.NOT_POSITIVE, "which has no real root of this power")
    call.finish()
    return Transformed(call, series=Aligned(result - shift if inverse else result))
