"""A Dynare file's estimation as settings, and what its options do to the observations."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, cast

import numpy as np
import pandas as pd
from pydantic import ValidationError

from sirest.common.errors import InputError, require_known
from sirest.common.periods import NUMBERED_FROM, PERIODS, PeriodName, last_days, weekday_of
from sirest.config.presets import OWN
from sirest.config.settings import overlay
from sirest.config.volatility import in_words
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.data.settings import DataSettings
from sirest.dynare.datafiles import OF_MATLAB, WORKBOOKS, cell_range, located, matlab_series
from sirest.dynare.files import Folders, ModSource
from sirest.dynare.reader import ModFile
from sirest.dynare.source import Place, Refusal, excerpt
from sirest.dynare.translation import TIME, observed_as
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock
from sirest.modelling.volatility import Volatility
from sirest.reading.formats.opening import read_grid
from sirest.reading.grid import Grid
from sirest.reading.notes import Notes
from sirest.reading.options import Request, Source, require_effect
from sirest.reading.periodic import read_periods

Data: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | None
# The options of `estimation` that a user may give instead, each with its default.
OPTIONS = {"first_obs": 1, "nobs": 0, "presample": 0, "prefilter": 0, "lik_init": 1}
WINDOW = ("start", "end")  # in place of first_obs and nobs
# How a file is read. The other options of a source would change its values.
READING = (
    "column", "region", "date_column", "region_column", "sheet", "encoding", "delimiter", "decimal",
    "date_order", "layout", "frequency", "dated", "duplicates", "where", "day_numbers",
    "week_numbers",
)  # fmt: skip
CHANGES = (*OPTIONS, *WINDOW, *READING)
UNREACHED = ": it has no estimation command, or only in a comment or a branch that is switched off"
VAGUE_VARIANCE = 10.0  # of every state under lik_init=2


@dataclass(frozen=True, eq=False)
class DynareEstimation:
    """`data`, `first_date` and `changes` are the user's, in place of what the file says."""

    source: ModSource
    folder: Path
    data: Data
    first_date: str | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        path: str | PathLike[str],
        data: Data = None,
        period: PeriodName = "quarter",
        first_date: str | None = None,
        order: int | None = None,
        include_from: Folders = (),
        **changes: Any,
    ) -> "DynareEstimation":
        source = ModSource.of(path, period, order, include_from, to_estimate=True)
        return cls(source, Path(path).expanduser().parent, data, first_date, changes)

    @cached_property
    def file(self) -> ModFile:
        file = self.source.read()
        needs_priors = file.task == "estimation" and "smoother" not in file.options
        for name, lacks in (
            ("varobs", not file.observed),
            ("estimated_params", needs_priors and not file.estimation),
        ):
            if lacks:
                raise InputError(
                    f"{file.name}.mod has no {name} before its first computing command, so it "
                    f"cannot be estimated{'' if file.task == 'estimation' else UNREACHED}. For its "
                    f"responses, run: sirest simulate {file.name}.mod"
                )
        return file

    @cached_property
    def model(self) -> Model:
        return self.source.model(self.file)

    @property
    def _place(self) -> Place:
        return self.file.command.place if self.file.command else self.source.lines[-1].place

    def _option(self, name: str) -> int:
        text = str(self.changes.get(name, self.file.options.get(name, OPTIONS[name])))
        text = {"True": "1", "False": "0", "": "1"}.get(text, text)
        allowed = {"prefilter": ("0", "1"), "lik_init": ("1", "2", "3")}.get(name)
        if not (text.isdecimal() and len(text) < 9) or (allowed and text not in allowed):
            what = " or ".join(allowed) if allowed else "one whole number"
            raise self._place.error(f"sirest takes {name} as {what}, not {excerpt(text)}.")
        return int(text)

    def _checked(self, kind: Any, names: Any, **others: Any) -> Any:
        try:
            return kind(**{n: self.changes[n] for n in names if n in self.changes} | others)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise InputError(f"--{str(first['loc'][0]).replace('_', '-')}: {cause}.") from None

    @property
    def _columns(self) -> dict[str, str]:
        columns = self.changes.get("column", {})
        if not isinstance(columns, Mapping):
            raise InputError('column names one for each series, as in {"y": "GDP"}.')
        require_known("series", columns, self.file.observed, "--column")
        return {name: columns.get(name, name) for name in self.file.observed}

    @cached_property
    def _data(self) -> Path | pd.DataFrame:
        data = self.data
        if isinstance(data, pd.DataFrame):
            is_numbered = pd.api.types.is_integer_dtype(data.index)
            return data.reset_index(drop=True) if is_numbered else data
        if data is not None and not isinstance(data, str | PathLike):
            if absent := [name for name in self._columns.values() if name not in data]:
                raise InputError(f"the data have no series {absent[0]}, which varobs lists.")
            with suppress(TypeError, ValueError):
                return pd.DataFrame({n: data[n] for n in self._columns.values()}).astype(float)
            raise InputError("the data must be series of numbers, all as long.")
        with self._place.blamed():
            if data is None and "datafile" not in self.file.options:
                raise Refusal(
                    "it names no datafile. Give one with --data FILE, or data= in Python."
                )
            own = self.file.options.get("datafile", "")
            path = Path(data).expanduser() if data else located(self.folder, own)
        if not path.is_file():
            raise InputError(f"{path}: there is no such data file.")
        return path

    def _grid(self, request: Request) -> tuple[Grid, Notes]:
        """`xls_sheet` holds for any workbook that has it, and `xls_range` for the file's own."""
        data, options = self._data, self.file.options
        if not (isinstance(data, Path) and data.suffix.lower() in WORKBOOKS):
            return read_grid(request)
        is_own = data.stem == Path(options.get("datafile", "")).stem
        stated = request.with_options(sheet=request.source.sheet or options.get("xls_sheet"))
        try:
            grid, notes = read_grid(replace(stated, first_sheet=is_own))
        except InputError:
            if is_own:
                raise
            return read_grid(request)
        if is_own and "xls_range" in options:
            with self._place.blamed():
                grid = grid.within(*cell_range("".join(options["xls_range"].upper().split())))
        return grid, notes

    @cached_property
    def _whole(self) -> tuple[str, pd.DataFrame, Notes]:
        """What the data are called, all their rows, and what reading them found."""
        data, options = self._data, [name for name in READING if name != "column"]
        if isinstance(data, Path) and data.suffix.lower() in OF_MATLAB:
            if given := [name for name in options if name in self.changes]:
                raise InputError(f"{data}: a MATLAB file takes no --{given[0].replace('_', '-')}.")
            return data.name, matlab_series(data, self._columns), Notes()
        source = self._checked(Source, options, file=data)
        name = str(data) if isinstance(data, Path) else "the data"
        request, period = Request(name, source, region=source.region), PERIODS[self.model.period]
        grid, notes = self._grid(request)
        table, more = read_periods(grid, self._columns, period, request, bool(self.first_date))
        require_effect([(request, notes + more)])
        return request.short_name, table, notes + more

    @property
    def is_numbered(self) -> bool:
        return not (isinstance(self._whole[1].index, pd.PeriodIndex) or self.first_date)

    @property
    def is_logged(self) -> bool:
        return "loglinear" in self.file.options and "logdata" not in self.file.options

    def _periods(self) -> pd.PeriodIndex:
        (name, table, _), period = self._whole, PERIODS[self.model.period]
        is_dated = isinstance(table.index, pd.PeriodIndex)
        if is_dated and not self.first_date:
            return table.index
        try:
            first = pd.Timestamp(pd.Period(str(self.first_date or NUMBERED_FROM)).start_time)
            code = period.code(weekday_of(first) if self.first_date else None)
            periods = pd.period_range(first, periods=len(table), freq=code)
        except (ValueError, OverflowError):
            raise InputError(
                f"the first date is written as in 1965Q1, 1965-01 or 1965-01-02, not "
                f'"{self.first_date}".'
            ) from None
        if is_dated and not periods.equals(table.index):
            raise InputError(f"{name} has other dates of its own, so it takes no first date.")
        if periods[-1].year > 2200:
            raise InputError(f"{name} has too many {period.plural}: {len(table):,}.")
        return periods

    @cached_property
    def _rows(self) -> range:
        """Those of the sample, from zero."""
        (name, table, _), window = self._whole, self._checked(DataSettings, WINDOW)
        first, days = max(self._option("first_obs"), 1) - 1, last_days(self._periods())
        stop = first + self._option("nobs") if self._option("nobs") else len(table)
        if (window.start or window.end) and self.is_numbered:
            raise InputError(f"{name} has no dates for --start or --end. Pass --first-date too.")
        first = int((days < pd.Timestamp(window.start)).sum()) if window.start else first
        stop = int((days <= pd.Timestamp(window.end)).sum()) if window.end else stop
        if stop > len(table) or stop - first < self._option("presample") + 2:
            asked = "the sample's dates" if window.start or window.end else "first_obs, nobs"
            raise self._place.error(
                f"{name} has {len(table):,} rows, too few for {asked} and presample."
            )
        return range(first, stop)

    @cached_property
    def _sample(self) -> pd.DataFrame:
        (name, table, _), rows, is_logged = self._whole, self._rows, self.is_logged
        table = table.set_axis(self._periods()).iloc[rows.start : rows.stop]
        if wrong := [
            n for n, x in table.items() if np.isinf(x).any() or (is_logged and (x <= 0).any())
        ]:
            raise InputError(f"{name}: {wrong[0]} must be finite{' and above zero' * is_logged}.")
        if empty := [n for n, x in table.items() if x.isna().all()]:
            raise InputError(f"{name}: {empty[0]} has no value in the sample.")
        # From a stationary start, empty rows at either end change no likelihood.
        counts_rows = self._option("presample") or self._option("lik_init") == 2
        counts_rows = counts_rows or TIME in self.model.instruments
        if counts_rows and table.iloc[[0, -1]].isna().all(axis=1).any():
            raise InputError(
                f"{name}: the sample's first or last row is empty. Change first_obs or nobs."
            )
        table = table.loc[table.first_valid_index() : table.last_valid_index()]
        return np.log(table) if is_logged else table

    @property
    def first_day(self) -> date:
        """The last day of the sample's first period."""
        return cast(date, last_days(self._sample.index)[0].date())

    def settings(self, raw: Mapping[str, Any]) -> dict[str, Any]:
        """With the file's series, beneath the user's own settings."""
        if taken := [key for key in ("series", "data", "preset") if raw.get(key)]:
            raise InputError(
                f"the data of {self.file.name}.mod come from its datafile or from --data, and its "
                f"sample from first_obs and nobs. It takes no other {taken[0]} settings."
            )
        table = self._sample
        series = {observed_as(self.file, str(name)): values for name, values in table.items()}
        if TIME in self.model.instruments:
            time = 1 + np.array(self._rows, dtype=float)
            series[TIME] = pd.Series(time - time.mean() * self._option("prefilter"), table.index)
        frequency = PERIODS[self.model.period].frequency
        tables = {n: {"file": x.rename(n), "frequency": frequency} for n, x in series.items()}
        found = overlay({"preset": OWN, "series": tables}, raw)
        if self.is_numbered and (start := found.get("volatility", {}).get("start")) is not None:
            calendar = Calendar(table.index, numbered=True)
            position = calendar.position_of(start, "[volatility] start")
            if position not in range(len(calendar)):
                raise InputError(f"[volatility]: the surge must start inside the {calendar}.")
            found = overlay(found, {"volatility.start": calendar.dates[position]})
        return found

    def _volatility(self, surge: Volatility | None) -> Volatility | None:
        """The file counts its periods from the data's first row."""
        if not self.file.sizes:
            return surge
        first = 1 + self._periods().get_loc(self._sample.index[0])
        sizes = {
            kind: {x: {t - first: size for t, size in path.items()} for x, path in paths.items()}
            for kind, paths in self.file.sizes.items()
        }
        return replace(surge or Volatility(), **sizes)  # type: ignore[arg-type]

    def require_refittable(self, has_vintages: bool) -> None:
        """Refuse what would not hold for a shorter sample, or for other values of it."""
        if self.is_numbered:
            raise InputError(f"{self._whole[0]} has no dates to forecast from. Pass --first-date.")
        if self._option("prefilter") and TIME in self.model.instruments:
            raise self._place.error("a backtest takes prefilter or observation_trends, not both.")
        if has_vintages and self.is_logged:
            raise self._place.error("vintages are taken as they stand, so loglinear needs logdata.")

    def observations(self, read: Observations) -> Observations:
        """Those that were `read` from these settings, under the options that only Dynare has."""
        calendar, series = Calendar(read.calendar.periods, self.is_numbered), read.series
        presample, is_vague = self._option("presample"), self._option("lik_init") == 2
        name, _, found = self._whole
        facts = ", ".join(dict.fromkeys([name, *found.facts, str(calendar)]))
        notes = [*self.model.notes, f"{', '.join(self.file.observed)}: {facts}"]
        if gaps := sum(int(np.isnan(each.values).sum()) for each in series):
            notes.append(f"{gaps:,} {'values are' if gaps > 1 else 'value is'} missing")
        if self._option("prefilter"):
            means = [float(np.nanmean(each.values)) for each in series]
            series = tuple(
                replace(each, values=each.values - mean, origin=mean, centred=True)
                for each, mean in zip(series, means, strict=True)
            )
            notes.append(
                "prefilter: each series less its mean is its variable less its steady state"
            )
        if presample:
            notes.append(
                f"presample: the likelihood skips the first {calendar.period.counted(presample)}"
            )
        if is_vague:
            notes.append(
                f"lik_init=2: the likelihood starts from a variance of {VAGUE_VARIANCE:g}; "
                "smoothed paths and forecast errors start from the stationary distribution"
            )
        if any(not prior.rescaled for prior in self.model.priors.values()):
            notes.append("as in Dynare, bounds cut priors off, and the evidence is not rescaled")
        volatility = self._volatility(read.volatility)
        notes += in_words(volatility, calendar)
        paths, window = dict(read.paths), (calendar.dates[0].date(), calendar.dates[-1].date())
        if TIME in paths:
            paths[TIME] = Clock(TIME, calendar.dates[0].date(), first=read.inputs[TIME][0])
        doubts = [*found.said(name, window)]
        if self.file.sizes and "heteroskedastic_filter" not in self.file.options:
            doubts.append(
                f"{self.file.name}.mod: sirest follows heteroskedastic_shocks, which Dynare "
                "ignores without the option heteroskedastic_filter."
            )
        return replace(
            read,
            calendar=calendar,
            series=series,
            notes=(*notes, *(each for each in read.notes if "prior" in each)),
            warnings=tuple(dict.fromkeys(doubts)),
            volatility=volatility,
            paths=paths,
            presample=presample,
            initial_variance=VAGUE_VARIANCE if is_vague else None,
        )
