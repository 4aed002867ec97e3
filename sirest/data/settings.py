"""The tables of a settings file that say which data to use."""

from datetime import date, datetime
from typing import Any

from pydantic import Field, field_validator

from sirest.modelling.vocabulary import Timing
from sirest.reading.options import Source, Strict, Weekday
from sirest.reading.text import quoted


class SeriesSettings(Source):
    """An entry of `[series]`: the level of a model's variable, times `scale`."""

    timing: Timing | None = None
    scale: float = Field(default=1.0, gt=0)


class DataSettings(Strict):
    """The `[data]` table of a settings file."""

    cases: Source | None = None
    deaths: Source | None = None
    consumption: Source | None = None
    hours: Source | None = None
    policy: Source | None = None
    region: str | None = None
    population: float | None = Field(default=None, gt=0)
    start: date | None = None
    end: date | None = None
    week_ending: Weekday | None = None
    onset: date | None = None
    trend_months: int | None = Field(default=None, ge=3, le=600)

    @field_validator("start", "end", "onset", mode="before")
    @classmethod
    def _as_date(cls, value: Any) -> Any:
        if isinstance(value, str):
            try:
                value = date.fromisoformat(value)
            except ValueError:
                raise ValueError(f"{quoted(value)} is not a date written like 2021-04-03") from None
        if isinstance(value, date) and not 1900 <= value.year <= 2100:
            raise ValueError("the year must be between 1900 and 2100")
        return value.date() if isinstance(value, datetime) else value
