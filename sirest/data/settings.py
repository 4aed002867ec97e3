"""The tables of a settings file that say which data to use."""

from datetime import date, datetime
from typing import TYPE_CHECKING, Annotated

from pydantic import BeforeValidator, ConfigDict, Field

from sirest.common.periods import Weekday
from sirest.modelling.series import Timing, Transform
from sirest.reading.options import Source, Strict
from sirest.reading.text import quoted


def _as_date(value: object) -> object:
    if isinstance(value, str):
        try:
            value = date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"{quoted(value)} is not a date written like 2021-04-03") from None
    if isinstance(value, date) and not 1900 <= value.year <= 2100:
        raise ValueError("the year must be between 1900 and 2100")
    return value.date() if isinstance(value, datetime) else value


Day = Annotated[date, BeforeValidator(_as_date)]


class SeriesSettings(Source):
    """A series' source, and where it departs from what `Observed` or `Given` says of it."""

    transform: Transform | None = None
    timing: Timing | None = None
    scale: float | None = Field(default=None, gt=0)
    delay: int | None = Field(default=None, ge=0)


class DataSettings(Strict):
    """The `[data]` table of a settings file. Any other key names a series of the model."""

    model_config = ConfigDict(extra="allow")
    if TYPE_CHECKING:
        __pydantic_extra__: dict[str, SeriesSettings | None] = Field(init=False)
    else:  # pydantic 2.7 refuses a field of this name
        __pydantic_extra__: dict[str, SeriesSettings | None]

    region: str | None = None
    population: float | None = Field(default=None, gt=0)
    start: Day | None = None
    end: Day | None = None
    week_ending: Weekday | None = None
    screen: bool | None = None
    trend_months: int | None = Field(default=None, ge=3, le=600)
    path_dates: dict[str, Day] = Field(default_factory=dict)  # each is a key of its own in a file

    @property
    def sources(self) -> dict[str, SeriesSettings]:
        return {name: source for name, source in self.__pydantic_extra__.items() if source}
