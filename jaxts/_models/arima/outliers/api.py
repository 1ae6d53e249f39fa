"""The settings of an outlier search."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from jaxts._models.arima.state import OutlierRules
from jaxts._results import checks

MAX_OUTLIERS = 500


@dataclass(frozen=True)
class ChenLiu:
    """How `arima` and `auto_arima` look for outliers.

    Attributes:
        critical: The t statistic that an outlier must pass. By default it rises with the length:
            3.1 up to 50 points, 4 at 450, and slowly on.
        delta: The share of a temporary change that remains after each step.
        kinds: Any of "AO" (additive), "LS" (level shift), "TC" (temporary change) and
            "IO" (innovational). An outlier at the last point cannot be told apart: it is "UI".
        epsilon: The relative change in the residual standard error at which refitting stops.
        max_outliers: The most for one series; by default a tenth of its length, from 5 to 60.
    """

    critical: float | None = None
    delta: float = 0.7
    kinds: Sequence[str] = ("AO", "LS", "TC")
    epsilon: float = 0.001
    max_outliers: int | None = None

    def __post_init__(self) -> None:
        kinds = (self.kinds,) if isinstance(self.kinds, str) else tuple(self.kinds)
        if not kinds:
            raise ValueError(f"kinds={self.kinds!r} is empty. Name a kind, or pass outliers=False.")
        checked: dict[str, Any] = {
            "kinds": tuple(
                checks.one_of("kinds", kind, ("IO", "AO", "LS", "TC")) for kind in kinds
            ),
            "delta": checks.between("delta", self.delta, 0, 1),
            "epsilon": checks.between("epsilon", self.epsilon, 0),
        }
        if self.critical is not None:
            checked["critical"] = checks.between("critical", self.critical, 0)
        if self.max_outliers is not None:
            checked["max_outliers"] = checks.whole(
                "max_outliers", self.max_outliers, 0, MAX_OUTLIERS
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True)
class RobustChenLiu(ChenLiu):
    """Judges every outlier by the first fit's median absolute error, for the IMSL routines.

    That scale is noisier than the joint estimate's, so it raises more false alarms.
    """

    robust: bool = True


def outlier_rules(outliers: bool | ChenLiu | None) -> OutlierRules | None:
    if outliers is None or outliers is False:
        return None
    if outliers is True:
        outliers = ChenLiu()
    if not isinstance(outliers, ChenLiu):
        raise ValueError(f"outliers={outliers!r} must be True, False or a jaxts.ChenLiu(...).")
    return OutlierRules(**asdict(outliers))
