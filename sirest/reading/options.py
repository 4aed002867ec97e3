"""What a user can say about a data file. Whatever is left out is worked out from its content."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
from pydantic import BaseModel, ConfigDict, field_validator

from sirest.common.errors import InputError
from sirest.common.flags import SHORTHANDS
from sirest.common.periods import Frequency
from sirest.reading.notes import Notes
from sirest.reading.text import name_of

PER_PERSON = {"share": 1.0, "percent": 100.0, "per-100k": 1e5, "per-million": 1e6}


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
    frequency: Frequency | None = None
    counts: Literal["new", "cumulative", "seven-day", "rows"] | None = None
    dated: Literal["start", "end"] | None = None
    unit: Literal["count", "share", "percent", "per-100k", "per-million", "level"] | None = None
    duplicates: Literal["last", "sum"] | None = None
    where: dict[str, str | int] | None = None
    regions: Literal["sum"] | None = None
    total: str | None = None
    absent: Literal["zero", "missing"] | None = None
    day_numbers: Literal["1900", "1904", "1960", 1900, 1904, 1960] | None = None
    week_numbers: Literal["iso", "cdc"] | None = None

    @field_validator("file")
    @classmethod
    def _readable(cls, value: Any) -> Any:
        if not isinstance(value, str | PathLike | pd.Series | pd.DataFrame):
            raise ValueError('expected a file name, "bundled", "none" or a pandas object')
        return value

    @property
    def is_own(self) -> bool:
        return self.file is not None and not self.is_word("bundled") and not self.is_word("none")

    @property
    def in_memory(self) -> bool:
        return isinstance(self.file, pd.Series | pd.DataFrame)

    def is_word(self, word: str) -> bool:
        return isinstance(self.file, str) and self.file == word


@dataclass(frozen=True)
class Subject:
    """What a series is, as far as that helps to read it.

    `headings` is a pattern for the words that name it; without one it goes by its `name`. `counts`
    are added up over places and days, and may come as running totals. The `main` series is what a
    file is about if it does not say. A series `by_month` usually has at most one value a month,
    and an `irregular` one may have them on any days. A `survey` is dated by the middle of its first
    and last day. A `share` may be written with percent signs.
    """

    name: str = ""
    headings: str = ""
    counts: bool = False
    main: bool = False
    by_month: bool = False
    irregular: bool = False
    survey: bool = False
    share: bool = False


class Chosen(NamedTuple):
    """The labels of all the kinds of row that share a date, and of those that were used."""

    among: frozenset[tuple[str, ...]]
    used: frozenset[tuple[str, ...]]


@dataclass(frozen=True, eq=False)
class Request:
    """One series to be read from a source, which messages call `name`.

    `heading` is that of its column, once that is known. `chosen` are the rows that another series
    took from the same file.
    """

    name: str
    source: Source
    subject: Subject = Subject()
    region: str | None = None
    heading: str = ""
    chosen: Chosen | None = None
    first_sheet: bool = False  # unless another is named

    @classmethod
    def of(cls, source: Source, subject: Subject, region: str | None = None) -> "Request":
        name = f"the {subject.name} data" if source.in_memory else str(source.file)
        return cls(name, source, subject, source.region or region)

    @property
    def short_name(self) -> str:
        """For notes that are saved with a run, which has no use for the folder."""
        return Path(self.name).name

    @property
    def counts(self) -> bool:
        return self.subject.counts

    def with_options(self, **options: Any) -> "Request":
        return replace(self, source=self.source.model_copy(update=options))

    def option(self, name: str, value: str) -> str:
        """What to type to give this file, and no other, an option. `value` may be in quotes."""
        series = self.subject.name
        if name == "column" and series in SHORTHANDS:
            return f"--{series}-column {value}"
        if not series or (self.subject.main and name != "column"):
            return f"--{name} {value}"
        if value.startswith('"'):
            return f'--{name} "{series}={value[1:]}'
        return f"--{name} {series}={value}"

    def error(self, message: str, row: Any = None) -> InputError:
        place = f"{self.name}, row {row}" if row else self.name
        if self.heading and not self.source.in_memory:
            place += f", series {name_of(self.heading)}"
        return InputError(f"{place}: {message}")


def require_effect(read: Sequence[tuple[Request, Notes]]) -> None:
    """An option may be meant for several files, and must bear on one of them."""

    def value(request: Request, option: str) -> object:
        return request.region if option == "region" else getattr(request.source, option)

    for request, notes in read:
        for option, reason in notes.idle:
            given = value(request, option)
            others = (each for other, each in read if value(other, option) == given)
            if given is not None and all(option in dict(each.idle) for each in others):
                flag = f"--{option.replace('_', '-')} {name_of(str(given))}"
                raise InputError(f"{request.name}: {flag} has no effect, since {reason}.")
