"""How a user shapes a run's figures: their variables, dates, groups, title and width."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from sirest.analysis.decomposition import Groups
from sirest.common.errors import InputError
from sirest.data.calendar import Calendar
from sirest.modelling.scenario import When
from sirest.report import style

WIDTHS = (2.5, 20.0)  # inches


@dataclass(frozen=True)
class View:
    """The options of `Fit.figure`."""

    variables: Sequence[str] | None = None
    start: When = None
    end: When = None
    groups: Groups | None = None
    title: bool | str = True
    width: float | None = None

    def __post_init__(self) -> None:
        if self.variables is not None:
            names = [self.variables] if isinstance(self.variables, str) else self.variables
            object.__setattr__(self, "variables", list(dict.fromkeys(names)))
            if not self.variables:
                raise InputError("variables is empty: name at least one, or leave it out.")
        low, high = WIDTHS
        if self.width is not None and not (
            isinstance(self.width, Real) and low <= self.width <= high
        ):
            raise InputError(f"width is in inches, from {low:g} to {high:g}; not {self.width}.")

    @property
    def has_dates(self) -> bool:
        return self.start is not None or self.end is not None

    def periods(self, calendar: Calendar) -> range:
        """Their positions. Dates beyond the sample are cut to it."""
        first = 0 if self.start is None else calendar.position_of(self.start, "a figure's start")
        last = (
            len(calendar) if self.end is None else calendar.position_of(self.end, "a figure's end")
        )
        periods = range(max(first, 0), min(last + 1, len(calendar)))
        if len(periods) < 2:
            raise InputError(
                f"a figure's dates must hold at least two of {calendar.span(range(len(calendar)))}."
            )
        return periods


def _points(panel: Axes) -> np.ndarray:
    """All that is drawn in the units of its data."""
    points: list[Any] = [
        x.get_xydata() for x in panel.lines if x.get_transform() == panel.transData
    ]
    points += [path.vertices for each in panel.collections for path in each.get_paths()]
    return np.vstack([np.empty((0, 2)), *points])


def crop(figure: Figure, calendar: Calendar, periods: range) -> None:
    """To these periods, with each vertical axis fitted to what is left."""
    period = calendar.period
    ends = period.on_axis(calendar.dates_at([periods[0], periods[-1]]))
    half = 0.5 if period.numbered else period.days / 2
    for panel in figure.axes:
        low, high = np.asarray(panel.convert_xunits(ends), dtype=float) + np.array([-half, half])
        points = _points(panel)
        # The edges of a bar belong to its neighbours too.
        points = points[(points[:, 0] > low) & (points[:, 0] < high) & np.isfinite(points[:, 1])]
        if len(points):
            panel.ignore_existing_data_limits = True
            panel.update_datalim(points)
        panel.set_xlim(low, high)
    for panel in figure.axes:
        panel.autoscale(axis="y")
        style.date_axis(panel)
