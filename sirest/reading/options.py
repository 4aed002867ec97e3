"""What a user can say about a data file. Whatever is left out is worked out from its content."""

from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypeAlias

import pandas as pd
from pydantic import BaseModel, ConfigDict, field_validator

from sirest.errors import InputError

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
    counts: Literal["new", "cumulative", "rows"] | None = None
    dated: Literal["start", "end"] | None = None
    unit: Literal["count", "share", "percent", "per-100k", "per-million"] | None = None
    duplicates: Literal["last", "sum"] | None = None
    where: dict[str, str | int] | None = None
    regions: Literal["sum"] | None = None
    total: str | None = None
    absent: Literal["zero", "missing"] | None = None
    day_numbers: Literal["1900", "1904", 1900, 1904] | None = None

    @field_validator("file")
    @classmethod
    def _readable(cls, value: Any) -> Any:
        if not isinstance(value, str | PathLike | pd.Series | pd.DataFrame):
            raise ValueError('expected a file name, "bundled", "none" or a pandas object')
        return value

    @property
    def is_own(self) -> bool:
        return self.file is not None and not self.is_word("bundled") and not self.is_word("none")

    def is_word(self, word: str) -> bool:
        return isinstance(self.file, str) and self.file == word


@dataclass(frozen=True, eq=False)
class Request:
    """One series to be read from a source. `role` is "cases", "deaths", "consumption", "hours" or
    "policy", or "series.NAME" for a model's own.
    """

    name: str
    source: Source
    role: str = "cases"
    region: str | None = None

    @classmethod
    def of(cls, source: Source, role: str, region: str | None = None) -> "Request":
        in_memory = isinstance(source.file, pd.Series | pd.DataFrame)
        name = f"the {role.rpartition('.')[2]} data" if in_memory else str(source.file)
        return cls(name, source, role, source.region or region)

    @property
    def short_name(self) -> str:
        """For notes that are saved with a run, which has no use for the folder."""
        return Path(self.name).name

    @property
    def counts(self) -> bool:
        return self.role in ("cases", "deaths")

    @property
    def by_period(self) -> bool:
        """Whether the series has at most one value a month."""
        return self.role in ("consumption", "hours")

    def with_options(self, **options: Any) -> "Request":
        return replace(self, source=self.source.model_copy(update=options))

    def option(self, name: str, value: str) -> str:
        """What to type to give this file, and no other, an option. `value` may be in quotes."""
        series = self.role.rpartition(".")[2]
        if name == "column":
            own = f"column = {value} for {series} under [series]"
            return own if series != self.role else f"--{series}-column {value}"
        if self.role in ("cases", ""):
            return f"--{name} {value}"
        return (
            f'--{name} "{series}={value[1:]}'
            if value.startswith('"')
            else f"--{name} {series}={value}"
        )

    def error(self, message: str, row: Any = None) -> InputError:
        place = f"{self.name}, row {row}" if row else self.name
        return InputError(f"{place}: {message}")
