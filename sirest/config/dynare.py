"""A Dynare file's estimation as settings, and what its options do to the observations."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
import pandas as pd

from sirest.common.errors import InputError
from sirest.common.periods import PERIODS, PeriodName, last_days
from sirest.config.dynare_table import READING, Data, DynareTable, checked
from sirest.config.presets import OWN
from sirest.config.settings import overlay
from sirest.config.volatility import in_words
from sirest.data.calendar import Calendar
from sirest.data.observations import Observations
from sirest.data.settings import DataSettings
from sirest.dynare.files import Folders, ModSource
from sirest.dynare.reader import ModFile
from sirest.dynare.source import Place, excerpt
from sirest.dynare.translation import TIME, observed_as
from sirest.modelling.model import Model
from sirest.modelling.paths import Clock
from sirest.modelling.volatility import Volatility

# The options of `estimation` that a user may give instead, each with its default.
OPTIONS = {"first_obs": 1, "nobs": 0, "presample": 0, "prefilter": 0, "lik_init": 1}
WINDOW = ("start", "end")  # in place of first_obs and nobs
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

    @cached_property
    def _table(self) -> DynareTable:
        stated = self.folder, self.data, self.first_date, self.changes
        return DynareTable(self.file, self._place, PERIODS[self.model.period], *stated)

    def _option(self, name: str) -> int:
        text = str(self.changes.get(name, self.file.options.get(name, OPTIONS[name])))
        text = {"True": "1", "False": "0", "": "1"}.get(text, text)
        allowed = {"prefilter": ("0", "1"), "lik_init": ("1", "2", "3")}.get(name)
        if not (text.isdecimal() and len(text) < 9) or (allowed and text not in allowed):
            what = " or ".join(allowed) if allowed else "one whole number"
            raise self._place.error(f"sirest takes {name} as {what}, not {excerpt(text)}.")
        return int(text)

    @property
    def is_logged(self) -> bool:
        return "loglinear" in self.file.options and "logdata" not in self.file.options

    @cached_property
    def _rows(self) -> range:
        """Those of the sample, from zero."""
        name, table, _ = self._table.whole
        window = checked(DataSettings, WINDOW, self.changes)
        first, days = max(self._option("first_obs"), 1) - 1, last_days(self._table.periods())
        stop = first + self._option("nobs") if self._option("nobs") else len(table)
        if (window.start or window.end) and self._table.is_numbered:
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
        (name, table, _), rows, is_logged = self._table.whole, self._rows, self.is_logged
        table = table.set_axis(self._table.periods()).iloc[rows.start : rows.stop]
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
        start = found.get("volatility", {}).get("start")
        if self._table.is_numbered and start is not None:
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
        first = 1 + self._table.periods().get_loc(self._sample.index[0])
        sizes = {
            kind: {x: {t - first: size for t, size in path.items()} for x, path in paths.items()}
            for kind, paths in self.file.sizes.items()
        }
        return replace(surge or Volatility(), **sizes)  # type: ignore[arg-type]

    def require_refittable(self, has_vintages: bool) -> None:
        """Refuse what would not hold for a shorter sample, or for other values of it."""
        if self._table.is_numbered:
            raise InputError(
                f"{self._table.whole[0]} has no dates to forecast from. Pass --first-date."
            )
        if self._option("prefilter") and TIME in self.model.instruments:
            raise self._place.error("a backtest takes prefilter or observation_trends, not both.")
        if has_vintages and self.is_logged:
            raise self._place.error("vintages are taken as they stand, so loglinear needs logdata.")

    def observations(self, read: Observations) -> Observations:
        """Those that were `read` from these settings, under the options that only Dynare has."""
        calendar, series = Calendar(read.calendar.periods, self._table.is_numbered), read.series
        presample, is_vague = self._option("presample"), self._option("lik_init") == 2
        name, _, found = self._table.whole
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
