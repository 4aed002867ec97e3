"""An estimation problem: a model, its observations, priors and fixed values."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sirest.analysis import channels, checks, decomposition, responses
from sirest.analysis.horizons import either
from sirest.analysis.sample import Sample
from sirest.common.arrays import Floats
from sirest.common.errors import DataWarning, InputError, NotMeaningful, SolveError, require_known
from sirest.common.periods import PeriodName
from sirest.config.dynare import CHANGES, DynareEstimation
from sirest.config.dynare_table import Data
from sirest.config.parameters import prepared, with_relative_error, within_ranges
from sirest.config.presets import OWN, PRESETS
from sirest.config.settings import overlay, read_settings, recorded
from sirest.config.study import Study
from sirest.data.assembly import with_series
from sirest.data.settings import SeriesSettings
from sirest.data.sources import Entry
from sirest.dynare.files import Folders
from sirest.inference.specification import Specification, with_errors
from sirest.kernels.threads import available_cores
from sirest.modelling.methods import supplied
from sirest.modelling.model import Model
from sirest.modelling.prior import Prior
from sirest.modelling.scenario import When
from sirest.modelling.series import Observed, Timing, Transform
from sirest.modelling.vocabulary import ERROR, check_values
from sirest.reading.files import Files
from sirest.solve.steady import steady_state
from sirest.statespace.engine import Engine

if TYPE_CHECKING:
    from sirest import Fit

Point: TypeAlias = Mapping[str, float] | pd.Series
File: TypeAlias = str | PathLike[str] | pd.Series | pd.DataFrame | Mapping[str, object]


@dataclass(frozen=True, eq=False, repr=False)
class Problem(Specification):
    """A model with its observations and priors, ready for `estimate`.

    Build one with `preset`, `from_config`, `from_data` or `from_series`.

    Attributes
    ----------
    model, priors, sampler, title
        The `Model`, each estimated parameter's `Prior`, the sampler's settings, and a title.
    observations
        The data: `.frame()` is what the filter sees, and `.notes` and `.warnings` say how the
        sources were read.
    values
        Every parameter. For an estimated one it is only the point around which work common to all
        draws is done.
    settings
        What the problem was built from.
    """

    @classmethod
    def preset(
        cls, name: str | None = None, *, model: Model | None = None, **options: object
    ) -> Problem:
        """One of the problems on the bundled US data.

        Parameters
        ----------
        name
            "us", "paper", "pandemic", "whole-pandemic", or "outbreak", which has no data and needs
            `generation_days`. By default it is "us", or that of the model that `model` extends.
        model
            A model of your own, in place of the preset's.
        **options
            Any key of the settings' table `[data]`, such as `end`; any series that the model
            declares; or a whole table, such as `priors`, `fixed` or `volatility`.

        Returns
        -------
        The problem, checked to have a likelihood.
        """
        require_known("preset", [] if name is None else [name], PRESETS)
        return build(overlay({}, {"preset": name} | options), model=model)

    @classmethod
    def from_config(
        cls, path: str | PathLike[str], *, model: Model | None = None, **options: object
    ) -> Problem:
        """The problem that the TOML file at this `path` describes.

        `model` and `options` are as for `preset`. The options take precedence over the file.
        """
        return build(overlay(read_settings(path, model), options), str(path), model)

    @classmethod
    def from_data(
        cls,
        cases: File | None = None,
        consumption: File | None = None,
        hours: File | None = None,
        *,
        model: Model | None = None,
        **options: object,
    ) -> Problem:
        """A problem on files of your own. Any series that the model declares is a keyword.

        Parameters
        ----------
        cases, consumption, hours
            A path, a pandas object indexed by date or period, "bundled" or "none"; or a dictionary
            with that as `file`, beside options for reading it.
        model, **options
            As for `preset`.
        """
        sources = {"cases": cases, "consumption": consumption, "hours": hours}
        return build(overlay({}, sources | options), model=model)

    @classmethod
    def from_series(
        cls,
        model: Model,
        series: Mapping[str, pd.Series] | pd.DataFrame,
        priors: Mapping[str, Prior | Mapping[str, Any]] | None = None,
        fixed: Mapping[str, float] | None = None,
        errors: Mapping[str, float | Prior] | None = None,
        timing: Mapping[str, Timing] | None = None,
        **options: object,
    ) -> Problem:
        """Any model, on pandas series that are taken as they stand.

        Parameters
        ----------
        model
            The model.
        series
            By the name of a variable, an instrument or a declared series. Each is indexed by dates
            or periods, and is a level unless the model declares otherwise.
        priors
            Of the parameters to estimate; the others keep their defaults. With none, the model's
            own apply.
        fixed
            Values of parameters that are not estimated.
        errors
            By series, the standard deviation of its measurement error, or a prior for that.
        timing
            By series, as for `Observed`.
        **options
            Other settings, such as `start`, `end` or `sampler`.

        Returns
        -------
        The problem, checked to have a likelihood.
        """
        if not isinstance(model, Model) or not isinstance(series, Mapping | pd.DataFrame):
            raise InputError("from_series takes a Model, and a mapping of names to pandas Series.")
        tables: dict[str, dict[str, Any]] = {}
        for name, values in series.items():
            _require_dated(str(name), values)
            tables[str(name)] = {"file": values}
        for key, given in (("error", errors or {}), ("timing", timing or {})):
            require_known("series", given, tables, key)
            for name, value in given.items():
                tables[name][key] = value
        stated = {**(priors or {}), **dict(options.get("calibration") or {})}  # type: ignore[call-overload]
        usual = (
            {}
            if priors is None
            else {n: v for n, v in model.defaults.items() if n in model.priors and n not in stated}
        )
        erring = [model.observes[n].variable if n in model.observes else n for n in errors or {}]
        usual = {n: v for n, v in usual.items() if n not in [ERROR + each for each in erring]}
        for name in model.priors if priors is not None else ():
            if name not in {**model.defaults, **stated} and name.removeprefix(ERROR) not in erring:
                raise InputError(
                    f"priors replaces the model's own, so it needs one for {name} too."
                )
        own_options = {
            "series": tables,
            "priors": dict(priors or {}),
            "fixed": usual | dict(fixed or {}),
        }
        return build(overlay({"preset": OWN}, own_options | options), model=model)

    @classmethod
    def from_dynare(
        cls,
        path: str | PathLike[str],
        data: Data = None,
        period: PeriodName = "quarter",
        *,
        first_date: str | None = None,
        order: int | None = None,
        include_from: Folders = (),
        **options: object,
    ) -> Problem:
        """The estimation that a Dynare file describes, as it stands at its `estimation` command.

        Parameters
        ----------
        path, period, order, include_from
            As for `Model.from_dynare`.
        data
            In place of its `datafile`: a path, or a table with a column for each of `varobs`.
        first_date
            That of the data's first row, such as "1947Q3". Without dates, periods are numbered.
        **options
            `first_obs`, `nobs`, `presample`, `prefilter` or `lik_init`, in place of the file's;
            `start` or `end`; how to read the data, such as `sheet` or `column={"y": "GDP"}`; or
            a whole table of settings, such as `priors`, `fixed` or `sampler`.

        Returns
        -------
        The problem, checked to have a likelihood.
        """
        changes = {name: options.pop(name) for name in CHANGES if name in options}
        stated = DynareEstimation.of(path, data, period, first_date, order, include_from, **changes)
        problem = of_dynare(stated, options)
        for message in problem.observations.warnings:
            warnings.warn(message, DataWarning, stacklevel=2)
        return problem

    def observe(
        self,
        variable: str,
        weekly: pd.Series,
        *,
        scale: float = 1.0,
        unit: str = "",
        error: float | Prior = 0.0,
        timing: Timing | None = None,
        transform: Transform | None = None,
    ) -> Problem:
        """Add one more series, on the same calendar.

        Parameters
        ----------
        variable
            The variable that it measures.
        weekly
            Its values, at any frequency, by date or period. A week's date is its last day.
        scale
            The series' units for each unit of the variable.
        unit
            What figures call those units.
        error
            The standard deviation of its measurement error, or a prior for that.
        timing, transform
            As for `Observed`. Without a transform the error is relative: to each draw's steady
            state or, in a model without one, to the variable. A note then says what was chosen.

        Returns
        -------
        A new problem. This one stays as it is.
        """
        require_known("variable", [variable], self.model.variables)
        _require_dated(variable, weekly)
        if self.observations.calendar.numbered or self.observations.initial_variance:
            raise InputError(
                "a problem with undated data, or with lik_init=2, takes no more series."
            )
        spec = Observed(variable, transform or "level", timing, scale=scale)
        source = SeriesSettings(file=weekly, timing=timing, transform=transform)
        entry = Entry(variable, spec, source, declared=False).as_it_stands()
        observations = with_series(self.observations, entry, self.model)
        if not transform:
            observations = with_relative_error(observations, variable, self.model, self.values)
        *others, added = observations.series
        added = replace(added, unit=unit or (added.unit if transform else ""))
        observations = replace(observations, series=(*others, added))
        for message in observations.warnings[len(self.observations.warnings) :]:
            warnings.warn(message, DataWarning, stacklevel=2)
        name, priors, values = ERROR + variable, dict(self.priors), dict(self.values)
        if isinstance(error, Prior):
            specs = with_errors(self.model, observations.variables, observations.surges)
            priors |= within_ranges(self.model, specs, {name: error})[0]
        values[name] = 0.0 if isinstance(error, Prior) else error
        return replace(self, observations=observations, priors=priors, values=values).checked()

    def __repr__(self) -> str:
        length = self.observations.period.counted(len(self.observations.calendar))
        series = ", ".join(self.observations.variables)
        return f"<Problem {self.title!r}: {series} over {length}, {len(self.priors)} parameters>"

    def _repr_html_(self) -> str:
        from sirest.report import notebook

        return notebook.of_problem(
            self.title, self.observations, self.model, self.priors, self.specs
        )

    @property
    def steady_state(self) -> dict[str, float]:
        """Variables, and the parameters that the calibration targets determine."""
        if self.model.initial_state:
            raise NotMeaningful(f"model {self.model.name} is run forward, and has no steady state.")
        return steady_state(self.model, {name: self.values[name] for name in self.model.defaults})

    @property
    def observed(self) -> Engine:
        """Another name for `engine`."""
        return self.engine

    def _draws(self, point: Point | ArrayLike) -> tuple[Floats, bool]:
        """Draws x parameters, and whether a single point was given."""
        if isinstance(point, Mapping | pd.Series | pd.DataFrame):
            require_known("parameter", map(str, point.keys()), self.parameters)
            # A program may be older than some of the model's parameters.
            added = {name: self.values[name] for name in self.model.former_values}
            point = added | dict(point.items())
            if missing := [name for name in self.parameters if name not in point]:
                raise InputError(f"the point has no value for {', '.join(missing)}.")
            point = np.stack(np.broadcast_arrays(*(point[n] for n in self.parameters)), axis=-1)
        try:
            array = np.asarray(point, dtype=float)
        except (TypeError, ValueError):
            raise InputError("parameter values must be numbers.") from None
        if array.ndim not in (1, 2) or array.shape[-1] != len(self.priors):
            raise InputError(
                f"expected draws x {len(self.priors)} parameters, not the shape {array.shape}."
            )
        return np.atleast_2d(array), array.ndim == 1

    def log_prior(self, point: Point | ArrayLike) -> float | Floats:
        """The log density of the prior.

        Parameters
        ----------
        point
            A value for each estimated parameter: a mapping, or an array in the order of
            `parameters`. A table or an array of draws x parameters gives many at once.

        Returns
        -------
        A float for one point, and an array for many.
        """
        draws, single = self._draws(point)
        values = self.prior.log_density(draws)
        return float(values[0]) if single else values

    def log_likelihood(self, point: Point | ArrayLike, *, precise: bool = False) -> float | Floats:
        """The log likelihood. Many draws at once are far quicker than one at a time.

        Parameters
        ----------
        point
            As for `log_prior`.
        precise
            Iterate a nonlinear model's likelihood to its limit. Otherwise it is within about 0.01
            of that, as the sampler has it.

        Returns
        -------
        A float for one point, and an array for many. It is minus infinity outside the prior, and
        where the model has no solution.
        """
        draws, single = self._draws(point)
        values = self.evaluate(draws, precise, available_cores()).values
        return float(values[0]) if single else values

    def prior_predictive(self) -> pd.DataFrame:
        """Statistics of the data beside those of data simulated from the priors.

        A table like that of `Fit.predictive_checks`. It needs no estimation.
        """
        return checks.prior_predictive(self)

    def at(self, point: Point | ArrayLike | Fit) -> Fit:
        """Every analysis of these data, with no sampling.

        Parameters
        ----------
        point
            As for `log_prior`; a mapping may change fixed parameters too. Or an earlier fit of the
            same model, whose draws are taken as they are.

        Returns
        -------
        A fit that is not `estimated`, and has no evidence. At one point, its bands leave out the
        parameters' uncertainty.
        """
        if isinstance(point, list | tuple | np.ndarray | pd.DataFrame):
            point = self._one(point)
        return supplied.at(self, point)

    def _one(self, point: Any) -> dict[str, float]:
        draws, single = self._draws(point)
        if not single:
            raise InputError("expected one point; for many draws use the methods of a Fit.")
        return dict(zip(self.parameters, draws[0].tolist(), strict=True))

    def _at(self, point: Point | ArrayLike) -> Sample:
        check_values(self.specs, values := self._one(point))
        return Sample(self.engine, values, 1, smoothed_only=True)

    def irf(
        self,
        point: Point | ArrayLike,
        periods: int | None = None,
        start: When = None,
        *,
        weeks: int | None = None,
    ) -> pd.DataFrame:
        """`Fit.irf` at one `point`, with a column `value` in place of the bands.

        The point is as for `log_prior`. `periods`, `start` and `weeks` are as for `Fit.irf`.
        """
        periods = either(periods, weeks, self.observations.period)
        return _values(responses.responses(self._at(point), periods, start))

    def decomposition(
        self,
        point: Point | ArrayLike,
        variables: Sequence[str] | None = None,
        groups: decomposition.Groups = False,
    ) -> pd.DataFrame:
        """`Fit.decomposition` of the smoothed paths at one `point`, with a column `value`.

        The point is as for `log_prior`. `variables` and `groups` are as for `Fit.decomposition`.
        """
        sample = self._at(point)
        return _values(decomposition.decomposition(sample, variables or sample.headline, groups))

    def channels(self, point: Point | ArrayLike) -> pd.DataFrame:
        """`Fit.channels` at one `point`, given as for `log_prior`, with a column `value`."""
        return _values(channels.channels(self._at(point)))

    def smoothed(self, point: Point | ArrayLike) -> pd.DataFrame:
        """`Fit.smoothed` at one `point`, given as for `log_prior`, with `value` and `level`."""
        return _values(decomposition.smoothed_paths(self._at(point)))


def _require_dated(name: str, values: object) -> None:
    if not isinstance(values, pd.Series):
        raise InputError(f"the series for {name} must be a pandas Series with dates as its index.")
    if pd.api.types.is_numeric_dtype(values.index):
        raise InputError(
            f"the series for {name} needs dates or periods as its index, "
            f"not {values.index[:1].tolist()}."
        )


def _values(table: pd.DataFrame) -> pd.DataFrame:
    """One point has no bands."""
    table = table.drop(columns=["q05", "q95", "level_q05", "level_q95"], errors="ignore")
    return table.rename(columns={"median": "value", "mean": "value", "level_median": "level"})


def build(
    raw: Mapping[str, object],
    where: str = "",
    model: Model | None = None,
    files: Files | None = None,
    to_estimate: bool = True,
) -> Problem:
    """The problem that these settings describe. `where` names their file in errors."""
    study = Study.of(raw, where, model)
    try:
        observations, priors, values = prepared(study, files)
    except InputError as error:
        if model is None or model.observes or raw.get("preset") or study.preset == OWN:
            raise
        raise InputError(
            f"{error} Model {model.name} declares no series, so these are the preset "
            f"{study.preset}'s, on its dates. For its own variables, pass --series NAME=FILE."
        ) from None
    if to_estimate and not priors:
        raise InputError("every parameter is fixed, so there is nothing to estimate.")
    for message in observations.warnings:
        warnings.warn(message, DataWarning, stacklevel=3)
    settings, title = study.settings, study.title(observations)
    problem = Problem(
        study.model, observations, priors, values, settings.sampler, title, recorded(settings)
    )
    try:
        return problem.checked()
    except SolveError as error:
        shares = [values[o.steady] for o in study.model.observes.values() if o.steady in values]
        advice = "".join(
            f" Check [calibration] and [fixed]; the steady state has {share:.3%} of the "
            "population newly infected each week."
            for share in shares
            if study.preset != OWN
        )
        raise SolveError(f"{where + ': ' if where else ''}{error}{advice}") from None


def of_dynare(stated: DynareEstimation, raw: Mapping[str, Any]) -> Problem:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # their dates may be made up
        problem = build(stated.settings(overlay({}, raw)), model=stated.model, to_estimate=False)
    whole = replace(problem, observations=stated.observations(problem.observations))
    return whole.checked() if stated.file.sizes else whole
