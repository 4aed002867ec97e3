"""What a user can say about a data file. Whatever is left out is worked out from its content."""

from dataclasses import dataclass, field
from datetime import date, datetime
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, field_validator

from sirest.errors import InputError
from sirest.models.vocabulary import Timing

Weekday: TypeAlias = Literal[
    "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
]


class Strict(BaseModel):
    """Frozen settings in which an unknown key or a wrong type is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False)


class Source(Strict):
    """`file` is a path, a pandas object, "bundled" or "none"."""

    file: Any = None
    column: str | None = None
    region: str | None = None
    date_column: str | None = None
    region_column: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    delimiter: Literal["comma", "semicolon", "tab", "pipe"] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    layout: Literal["dates-down", "dates-across"] | None = None
    frequency: Literal["daily", "weekly", "monthly", "quarterly"] | None = None
    counts: Literal["new", "cumulative"] | None = None
    dated: Literal["start", "end"] | None = None
    unit: Literal["count", "share", "percent", "per-100k", "per-million"] | None = None
    duplicates: Literal["last", "sum"] | None = None

    @field_validator("file")
    @classmethod
    def _readable(cls, value: Any) -> Any:
        if not isinstance(value, str | PathLike | pd.Series | pd.DataFrame):
            raise ValueError('expected a file name, "bundled", "none" or a pandas object')
        return value

    def is_word(self, word: str) -> bool:
        return isinstance(self.file, str) and self.file == word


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


@dataclass
class Reading:
    """One source while it is read: its options, what was understood, and what was amiss."""

    name: str
    source: Source
    facts: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    window: tuple[date, date] = (date.min, date.max)  # trouble on other days needs no warning

    @property
    def short_name(self) -> str:
        """For notes that are saved with a run, which has no use for the folder."""
        return Path(self.name).name

    def error(self, message: str, row: int | None = None) -> InputError:
        place = f"{self.name}, row {row}" if row else self.name
        return InputError(f"{place}: {message}")

    def warn(self, message: str, dates: Any = None) -> None:
        """With `dates`, warn only if there are some, and list them."""
        if dates is None:
            self.warnings.append(f"{self.short_name}: {message}.")
            return
        first, last = self.window
        dates = [d for d in dates if not isinstance(d, datetime) or first <= d.date() <= last]
        if dates:
            self.warnings.append(f"{self.short_name}: {message}: {listed(dates)}.")


def listed(items: Any, most: int = 8) -> str:
    """The first few dates or names, and how many more there are."""
    shown = [str(item.date() if hasattr(item, "date") else item) for item in list(items)[:most]]
    return ", ".join(shown) + (f" and {len(items) - most} more" if len(items) > most else "")


def quoted(text: Any) -> str:
    """A user's text, safe to show on one line of a terminal."""
    shown = "".join(char if char.isprintable() else "?" for char in str(text)[:60])
    return f'"{shown}"'
