"""The result of `differencing_order`."""

from typing import Any

from jaxts._results.findings import Findings


class DifferencingOrder(Findings):
    """The differences that each series needs; 0 where the status says why there is no answer."""

    _shown = ("d", "seasonal_d")

    @property
    def d(self) -> Any:
        """The number of ordinary differences."""
        return self._get("d")

    @property
    def seasonal_d(self) -> Any:
        """The number of seasonal differences."""
        return self._get("seasonal_d")
