"""A Dynare file's estimation as settings, and what its options do to the observations."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sirest.common.errors import InputError
from sirest.common.periods import NUMBERED_FROM, PERIODS, WEEK, weekday_of
from sirest.config.presets import OWN
from sirest.config.settings import overlay
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.dynare.datafiles import located, read_data
from sirest.dynare.files import ModSource
from sirest.dynare.reader import ModFile
from sirest.dynare.source import Place, Refusal, excerpt
from sirest.dynare.translation import TIME, observed_as
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock

Data: TypeAlias = str | PathLike[str] | pd.DataFrame | Mapping[str, Any] | None
# The options of `estimation` that a user may give instead, each with its default.
OPTIONS = {"first_obs": 1, "nobs": 0, "presample": 0, "prefilter": 0, "lik_init": 1}
VAGUE_VARIANCE = 10.0  # of every state under lik_init=2


@dataclass(frozen=True, eq=False)
class DynareEstimation:
    """`data`, `first_date` and `changes` are the user's, in place of what the file says."""

    source: ModSource
    folder: Path
    data: Data
    first_date: str | None
    changes: Mapping[str, object]

    @cached_property
    def file(self) -> ModFile:
        file = self.source.read()
        for name, there in (
            ("varobs", file.observed),
            ("estimated_params", file.blocks.get("estimated_params")),
        ):
            if not there:
                raise InputError(
                    f"{file.name}.mod has no {name} before its first computing command, so it "
                    f"cannot be estimated. For its responses, run: sirest simulate {file.name}.mod"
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
        allowed = {"prefilter": ("0", "1"), "lik_init": ("1", "2")}.get(name)
        if not (text.isdecimal() and len(text) < 9) or (allowed and text not in allowed):
            what = " or ".join(allowed) if allowed else "one whole number"
            raise self._place.error(f"sirest takes {name} as {what}, not {excerpt(text)}.")
        return int(text)

    @cached_property
    def _whole(self) -> tuple[str, pd.DataFrame]:
        """What the data are called, and all their rows."""
        data, names, options = self.data, self.file.observed, self.file.options
        if data is not None and not isinstance(data, str | PathLike):
            if absent := [name for name in names if name not in data]:
                raise InputError(f"the data have no series {absent[0]}, which varobs lists.")
            try:
                return "the data", pd.DataFrame({name: data[name] for name in names}).astype(float)
            except (TypeError, ValueError):
                raise InputError("the data must be series of numbers, all as long.") from None
        with self._place.blamed():
            if data is None and "datafile" not in options:
                raise Refusal(
                    "it names no datafile. Give one with --data FILE, or data= in Python."
                )
            if data is None and "xls_range" in options:
                raise Refusal(
                    "sirest has no xls_range. Save that range alone, and pass --data FILE."
                )
            path = Path(data).expanduser() if data else located(self.folder, options["datafile"])
        return path.name, read_data(path, names, None if data else options.get("xls_sheet"))

    @property
    def _is_numbered(self) -> bool:
        is_dated = isinstance(self._whole[1].index, pd.DatetimeIndex | pd.PeriodIndex)
        if is_dated and self.first_date:
            raise InputError(f"{self._whole[0]} has dates of its own, so it takes no first date.")
        return not (is_dated or self.first_date)

    def _periods(self) -> pd.PeriodIndex:
        (name, table), period = self._whole, PERIODS[self.model.period]
        if self._is_numbered or self.first_date:
            try:
                first = pd.Timestamp(pd.Period(str(self.first_date or NUMBERED_FROM)).start_time)
                code = period.code(weekday_of(first) if self.first_date else None)
                periods = pd.period_range(first, periods=len(table), freq=code)
            except (ValueError, OverflowError):
                raise InputError(
                    f"the first date is written as in 1965Q1, 1965-01 or 1965-01-02, not "
                    f'"{self.first_date}".'
                ) from None
            if periods[-1].year > 2200:
                raise InputError(f"{name} has too many {period.plural}: {len(table):,}.")
            return periods
        days = table.index.end_time if isinstance(table.index, pd.PeriodIndex) else table.index
        periods = days.to_period(period.code(weekday_of(days[0]) if period == WEEK else None))
        if (wrong := np.flatnonzero(np.diff(periods.asi8) != 1)).size:
            raise InputError(
                f"{name}: {days[wrong[0] + 1].date()} does not follow {days[wrong[0]].date()} "
                f"by one {period.name}. If the model has another period, pass --period."
            )
        return periods

    @cached_property
    def _sample(self) -> pd.DataFrame:
        (name, table), first = self._whole, max(self._option("first_obs"), 1) - 1
        count = self._option("nobs") or len(table) - first
        if first + count > len(table) or count < self._option("presample") + 2:
            raise self._place.error(
                f"{name} has {len(table):,} rows, too few for first_obs, nobs and presample."
            )
        table = table.set_axis(self._periods()).iloc[first : first + count]
        is_logged = "loglinear" in self.file.options and "logdata" not in self.file.options
        if wrong := [
            n for n, x in table.items() if np.isinf(x).any() or (is_logged and (x <= 0).any())
        ]:
            raise InputError(f"{name}: {wrong[0]} must be finite{' and above zero' * is_logged}.")
        if table.iloc[[0, -1]].isna().all(axis=1).any():
            raise InputError(
                f"{name}: the sample's first or last row is empty. Change first_obs or nobs."
            )
        return np.log(table) if is_logged else table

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
            time = max(self._option("first_obs"), 1) + np.arange(len(table), dtype=float)
            series[TIME] = pd.Series(time - time.mean() * self._option("prefilter"), table.index)
        frequency = PERIODS[self.model.period].frequency
        tables = {n: {"file": x.rename(n), "frequency": frequency} for n, x in series.items()}
        return overlay({"preset": OWN, "series": tables}, raw)

    def observations(self, read: Observations) -> Observations:
        """Those that were `read` from these settings, under the options that only Dynare has."""
        calendar, series = Calendar(read.calendar.periods, self._is_numbered), read.series
        presample, is_vague = self._option("presample"), self._option("lik_init") == 2
        notes = [
            *self.model.notes,
            f"{', '.join(self.file.observed)}: {self._whole[0]}, {calendar}",
        ]
        if gaps := int(self._sample.isna().sum().sum()):
            notes.append(f"{gaps:,} values are missing")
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
        paths = dict(read.paths)
        if TIME in paths:
            paths[TIME] = Clock(TIME, calendar.dates[0].date(), first=read.inputs[TIME][0])
        return replace(
            read,
            calendar=calendar,
            series=series,
            notes=(*notes, *(each for each in read.notes if "prior" in each)),
            warnings=(),
            paths=paths,
            presample=presample,
            initial_variance=VAGUE_VARIANCE if is_vague else None,
        )
