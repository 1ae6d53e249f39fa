"""Labels for an axis of dates. This imports matplotlib, so import it only to draw."""

from matplotlib import dates
from matplotlib.axis import Axis


class DateLabels(dates.ConciseDateFormatter):
    """Names the period that is drawn, where matplotlib names that of the last tick."""

    def get_offset(self) -> str:
        offset = super().get_offset()
        if (
            not offset
            or not isinstance(self.axis, Axis)
            or not len(ticks := self.axis.get_majorticklocs())
        ):
            return offset
        drawn, (left, right) = self.axis.get_data_interval(), sorted(self.axis.get_view_interval())
        ends = [dates.num2date(min(max(end, left), right)) for end in sorted(drawn)]
        for form in self.offset_formats:
            if dates.num2date(ticks[-1]).strftime(form) == offset:
                return " to ".join(dict.fromkeys(end.strftime(form) for end in ends))
        return offset
