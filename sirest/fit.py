"""A posterior, and the questions that can be put to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sirest.analysis import channels, checks, decomposition, hub, responses
from sirest.analysis.counterfactual import Counterfactual, counterfactual, trade_off
from sirest.analysis.decomposition import Groups
from sirest.analysis.forecast import Forecast, forecast
from sirest.analysis.horizons import either
from sirest.analysis.policy.best import BestPolicy, best_policy
from sirest.analysis.policy.frontier import frontier
from sirest.analysis.policy.options import PolicyOptions
from sirest.analysis.policy.question import Question
from sirest.analysis.scores import score
from sirest.analysis.submission import submission
from sirest.common.errors import InputError, NotMeaningful, require_known
from sirest.inference.correction import ExactCheck
from sirest.inference.sampler import Posterior
from sirest.modelling.model import Model
from sirest.modelling.scenario import GivenPaths, Scenario, When
from sirest.problem import Problem
from sirest.report.findings import Findings
from sirest.runs import netcdf, record
from sirest.runs.folder import commit, locked, require_vacant

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `estimate` and `load` return. Bands cover 90%, of parameters and states alike.

    Results are percent deviations from the steady state, unless a table has a column of units.

    Attributes
    ----------
    problem, posterior
        The `Problem`, and the sampler's draws and diagnostics.
    saved_check
        The `exact_check`, if it is known already.
    """

    problem: Problem
    posterior: Posterior
    saved_check: ExactCheck | None = None

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        state += ", only approximate" if self.approximate else ""
        if not self.estimated:
            return f"<Fit {self.problem.title!r}: not estimated on these data>"
        return f"<Fit {self.problem.title!r}: {state}, log evidence {self.log_evidence:.2f}>"

    def _repr_html_(self) -> str:
        from sirest.report import notebook

        return notebook.of_fit(self.findings)

    @property
    def estimated(self) -> bool:
        """False for what `Problem.at` returns, whose parameters were given."""
        return not self.posterior.given

    @property
    def converged(self) -> bool:
        """Whether R-hat, the effective samples and the evidence's error passed their thresholds.

        Given draws keep their own run's verdict, and a given point has nothing to fail.
        """
        return self.posterior.converged

    @property
    def exact_check(self) -> ExactCheck | None:
        """How far a nonlinear model's likelihood is from the exact one; None for a linear model."""
        return self.findings.exact

    @property
    def approximate(self) -> bool:
        """Whether the draws are of a linearisation that is too far from the exact likelihood."""
        return bool(self.exact_check and self.exact_check.approximate)

    @property
    def log_evidence(self) -> float:
        """The log marginal likelihood; NaN unless the fit was `estimated`."""
        return self.posterior.log_evidence

    @property
    def log_evidence_error(self) -> float:
        """Its standard error."""
        return self.posterior.log_evidence_error

    @property
    def draws(self) -> pd.DataFrame:
        """Every kept draw, one column for each parameter."""
        return pd.DataFrame(self.posterior.flat, columns=self.problem.parameters)

    @cached_property
    def inference_data(self) -> Any:
        """ArviZ data. A chain is a whole ensemble, its walkers' paths laid end to end."""
        return netcdf.inference_data(netcdf.groups(self.problem, self.posterior))

    @cached_property
    def findings(self) -> Findings:
        """The draws that analyses use, and all that the tables, figures and report show."""
        return Findings.of(self.problem, self.posterior, self.saved_check)

    @property
    def sample(self) -> Findings:
        """Another name for `findings`."""
        return self.findings

    def summary(self) -> pd.DataFrame:
        """The posterior table.

        A row for each `parameter`: its `prior`, `mode`, `mean`, `sd`, `q05`, `median`, `q95`,
        `ess_bulk`, `ess_tail` and `r_hat`.
        """
        return self.findings.summary.copy()

    def irf(
        self, periods: int | None = None, start: When = None, *, weeks: int | None = None
    ) -> pd.DataFrame:
        """Every variable's response to one standard deviation of every shock.

        Parameters
        ----------
        periods
            How far they run. The default depends on the model's period.
        start
            In a nonlinear model, a day of the period of the shock. By default that is the onset's,
            or else the first.
        weeks
            Another name for `periods`, in a weekly model.

        Returns
        -------
        A table of `shock`, `variable`, `week` (or `period`), `q05`, `median` and `q95`.
        """
        return responses.responses(
            self.findings, either(periods, weeks, self.findings.period), start
        )

    def channels(self) -> pd.DataFrame:
        """What moved the economy within each period, with the stocks as they were.

        A table like that of `decomposition`, whose sources are the model's channels.
        """
        return channels.channels(self.findings)

    def quantities(self) -> pd.DataFrame:
        """The model's headline totals over the sample.

        A table of `quantity`, `q05`, `median` and `q95`, and `unit`.
        """
        return self.findings.quantities.copy()

    def decomposition(
        self, variables: Sequence[str] | None = None, groups: Groups = False
    ) -> pd.DataFrame:
        """The historical decomposition: what each shock did in each period.

        Parameters
        ----------
        variables
            By default the model's headline variables and those that are observed.
        groups
            Names for sets of shocks that are added together. True takes the model's own.

        Returns
        -------
        A table of `week_ending` (or `period_ending`), `variable`, `source`, `mean`, `q05`
        and `q95`.
        """
        return decomposition.decomposition(
            self.findings, variables or self.findings.headline, groups
        )

    def variance_decomposition(
        self,
        variables: Sequence[str] | None = None,
        horizons: Sequence[float] | None = None,
        groups: Groups = False,
    ) -> pd.DataFrame:
        """Each shock's share of a linear model's forecast-error variance.

        Parameters
        ----------
        variables
            By default the model's headline variables and those that are observed.
        horizons
            In periods: 1 is the impact, and `inf` the long run.
        groups
            Names for sets of shocks that are added together. True takes the model's own.

        Returns
        -------
        A table of `variable`, `horizon`, `source`, `mean`, `q05` and `q95`.
        """
        variables = variables or self.findings.headline
        return responses.variance_decomposition(self.findings, variables, horizons, groups)

    def smoothed(self) -> pd.DataFrame:
        """Every variable's path, given all the data.

        A table of `week_ending` (or `period_ending`), `variable`, `q05`, `median` and `q95`, and
        the same of the model's own levels: `level_q05`, `level_median` and `level_q95`.
        """
        return self.findings.smoothed.copy()

    def filtered(self) -> pd.DataFrame:
        """The same for a linear model, but given only the data up to each period.

        The parameters are still those of the whole sample.
        """
        if isinstance(table := self.findings.filtered, str):
            raise NotMeaningful(table)
        return table.copy()

    def shocks(self) -> pd.DataFrame:
        """Every innovation, given all the data.

        A table of `week_ending` (or `period_ending`), `shock`, `q05`, `median` and `q95`.
        """
        return self.findings.shocks.copy()

    def moments(self) -> pd.DataFrame:
        """Standard deviations in the data and in a linear model.

        A table of `variable`, `data`, and the model's `q05`, `median` and `q95`.
        """
        return checks.moments(self.findings)

    def modes(self) -> pd.DataFrame:
        """Among shocks that look alike, the probability that each is the largest.

        A table of `group`, `shock` and `probability`.
        """
        return self.findings.modes.copy()

    def separate_modes(self) -> pd.DataFrame:
        """The posterior's modes that a valley parts, the likeliest first. Most have only one.

        A table of `mode`, `probability`, `parameter`, `q05`, `median` and `q95`, and the `distance`
        from the first mode in standard deviations.
        """
        return self.findings.separate_modes.copy()

    def prior_shift(self) -> pd.DataFrame:
        """How far the data moved each parameter from its prior.

        A table of `parameter`, `shift` (the Kolmogorov distance) and `barely_moved`. `only_with`
        names those with which it is identified only in combination.
        """
        return self.findings.prior_shift.copy()

    def predictive_checks(self) -> pd.DataFrame:
        """Statistics of the data beside those of data simulated from the posterior.

        A table of `variable`, `statistic`, `data`, the simulated `q05`, `median` and `q95`, and
        `p_value`, the share of those above the data's.
        """
        return self.findings.predictive.copy()

    def innovations(self) -> pd.DataFrame:
        """One-step forecast errors, in standard deviations.

        A table of `week_ending` (or `period_ending`), `variable`, `q05`, `median` and `q95`.
        """
        return self.findings.innovations.copy()

    def innovation_tests(self) -> pd.DataFrame:
        """Tests of the one-step forecast errors for autocorrelation and normality.

        A table of `variable`, `test`, `values`, `lags`, `statistic` and `p_value`.
        """
        return self.findings.innovation_tests.copy()

    def range_warnings(self) -> list[str]:
        """Where the smoothed paths imply impossible levels, such as negative infections.

        A sentence for each variable that leaves its range.
        """
        return self.findings.range_warnings.copy()

    def forecast(
        self,
        periods: int | None = None,
        given: GivenPaths | None = None,
        *,
        conditions: GivenPaths | None = None,
        by: Sequence[str] | None = None,
        weeks: int | None = None,
    ) -> Forecast:
        """Forecast from the end of the sample.

        Parameters
        ----------
        periods
            How far ahead: by default 28 days, 26 weeks, 12 months, 8 quarters or 5 years.
        given
            Paths to impose, by the names of variables that have a controlled shock, or of given
            paths such as "policy". NaN leaves a period free.
        conditions
            In a linear model, the next values of any series in the data's own units, or of any
            other variable's level: a list or a dated series. They count as if they were observed.
        by
            The only shocks that may meet the conditions; all by default.
        weeks
            Another name for `periods`, in a weekly model.

        Returns
        -------
        A forecast with its `.table`, the series' own `.levels`, the `.paths`, the `.baseline`
        without what was given, `.notes` on what was assumed, and any `.warnings`. Under conditions
        it has the `.shocks` that meet them, and their `.p_value`.
        """
        periods = either(periods, weeks, self.findings.period)
        return forecast(self.findings, periods, given, conditions, by)

    def hub_forecast(
        self,
        periods: int | None = None,
        *,
        weeks: int | None = None,
        config: str | PathLike[str] | None = None,
        targets: Mapping[str, str] | None = None,
        location: str | None = None,
    ) -> pd.DataFrame:
        """Forecast the series that have the model's period, as they will be reported.

        Parameters
        ----------
        periods
            How far ahead: by default 14 days, 4 weeks, 6 months, 4 quarters or 3 years.
        weeks
            Another name for `periods`, in a weekly model.
        config
            A hub's `tasks.json`, whose dates, horizons, levels and columns the table then has.
        targets, location
            What the hub calls each series, and the place.

        Returns
        -------
        A table of quantiles in the hubverse's layout.
        """
        sample, periods = self.findings, either(periods, weeks, self.findings.period)
        if config and periods is not None:
            raise InputError("the hub's config sets the horizons, so give no periods.")
        if config:
            return submission(sample, config, targets, location).table
        table = hub.renamed(
            hub.forecast(sample, periods), sample.model, sample.observations, targets
        )
        return table.assign(location=location) if location else table

    def score(self, later: Problem) -> pd.DataFrame:
        """Score forecasts on what happened, beside a random walk's and an AR(1)'s.

        Parameters
        ----------
        later
            A problem with the same series and start, and more periods.

        Returns
        -------
        A row for each later value and `method`, with the `crps` and whether the 90% interval
        `covered` it.
        """
        old, new = self.problem.observations, later.observations
        kinds = [[(s.variable, s.frequency, s.timing) for s in o.series] for o in (old, new)]
        if kinds[0] != kinds[1] or new.dates[0] != old.dates[0] or new.dates[-1] <= old.dates[-1]:
            raise InputError(
                "the later problem must have the same series and start, "
                f"and more {old.period.plural}."
            )
        return score(self.findings, new)

    def counterfactual(
        self,
        changes: Mapping[str, float] | None = None,
        off: Sequence[str] = (),
        shift: Mapping[str, float] | None = None,
        *,
        add: Mapping[str, float] | None = None,
        scale: Mapping[str, float] | None = None,
        given: GivenPaths | None = None,
        hold: Sequence[str] = (),
        start: When = None,
        end: When = None,
        until: When = None,
    ) -> Counterfactual:
        """Replay the same history under other conditions, inside the sample or past its end.

        Parameters
        ----------
        changes
            Other values of parameters.
        off
            Shocks to switch off, and given paths to set to zero.
        shift, scale, add
            By variable or given path: the periods by which it comes later (negative is earlier),
            a factor, and an amount in the unit of results. They apply in that order to each draw's
            own path, which then replaces the variable's equation.
        given
            Values for it instead: a list or a dated series, in which NaN leaves a period free. With
            an `end`, one value serves for every period.
        hold
            Variables that stay as they were in each draw, and do not react.
        start, end
            A day of the change's first period, and one of its last. By default it spans the whole
            run, or as many periods as are `given`. Afterwards the equations take over again.
        until
            A day of the last period that the totals count; by default the sample's. Past that, the
            scenario and its baseline meet the same future shocks.

        Returns
        -------
        A counterfactual with the paths in `.table`, the fall in totals in `.effects`, each draw's
        totals in `.samples`, the `.unit_cost` of each life saved, the number of `.draws` and of
        those `.unsolved`, `.notes` on what was assumed, and any `.warnings`.

        Notes
        -----
        A shift by a fraction lies on a line between two periods, and a path stands still where it
        runs out. Over the whole run, the shift of a variable that has a shock of its own is met by
        that shock. A path that never falls keeps its highest value so far, so to switch vaccines
        off from a day stops their rollout there. After a change, a stock goes on from where it was
        left.
        """
        off, hold = ([names] if isinstance(names, str) else names or () for names in (off, hold))
        scenario = Scenario(
            changes or {}, off, shift or {}, add=add or {}, scale=scale or {},
            given={} if given is None else given, hold=hold, start=start, end=end, until=until,
        )  # fmt: skip
        return counterfactual(self.findings, scenario)

    def trade_off(
        self, values: Sequence[float] | None = None, parameter: str | None = None
    ) -> pd.DataFrame:
        """A counterfactual's effects at each value of a parameter.

        Parameters
        ----------
        values, parameter
            By default those of the model's policy rule.

        Returns
        -------
        A table of the parameter, `effect`, `q05`, `median` and `q95`, and the draws `unsolved`.
        """
        if rule := self.findings.policy_rule:
            values = rule.values if values is None else values
            parameter = parameter or rule.parameter
        if values is None or parameter is None:
            raise NotMeaningful("this model names no policy rule: give values and a parameter.")
        return trade_off(self.findings, parameter, values)

    def best_policy(
        self,
        value_of_life: float | None = None,
        *,
        form: str = "rule",
        cost: str | None = None,
        max_deaths: float | None = None,
        max_admissions: float | None = None,
        start: When = None,
        end: When = None,
        until: When = None,
        vaccine_date: When = None,
        consumption_per_person: float | None = None,
    ) -> BestPolicy:
        """The policy with the least expected loss over the posterior.

        The names are those of the pandemic models. In another `PolicyProblem`, the first is the
        price of its harm, and the two limits are on that harm and on its ceiling's variable.

        Parameters
        ----------
        value_of_life
            In years of one person's consumption: 60 by default, or none if `max_deaths` is given.
        form
            "rule", on last period's report; or "path", which is fixed in advance.
        cost
            "consumption", the default, or "utility".
        max_deaths, max_admissions
            A limit on expected deaths from the sample's start; and a ceiling on each period's
            admissions under the policy, which must hold in 90% of draws.
        start, end, until
            A day of the policy's first period, of its last, and of the last that the totals count.
            By default it runs from the onset to the sample's end. `start` may be "next", the period
            after the sample, and the horizon is then a year by default.
        vaccine_date
            The day of the first doses, after a sample that has none.
        consumption_per_person
            A year's, in money. With it, `value_of_life` is in that money too.

        Returns
        -------
        A policy with its `.rule` and `.rule_table`, its `.path`, its `.losses` and `.chances`, a
        path's `.rival` rule, and `.table`, `.effects`, `.samples`, `.notes` and `.warnings` as for
        a counterfactual.
        """
        options = PolicyOptions(
            form, cost, start, end, until, max_admissions, vaccine_date, consumption_per_person
        )
        question = Question(self.findings, options)
        return best_policy(question, *question.terms(value_of_life, max_deaths))

    def frontier(
        self,
        value_of_life: float | Sequence[float] | None = None,
        *,
        max_deaths: float | Sequence[float] | None = None,
        **options: Any,
    ) -> pd.DataFrame:
        """Best policies that trade deaths against their cost, beside what was done.

        Parameters
        ----------
        value_of_life, max_deaths
            Each value of either gives a row. With neither there are up to ten: a range of values,
            the fewest deaths at the cost of what was done, and limits in between.
        **options
            The others of `best_policy`.

        Returns
        -------
        A table with a row for each `policy`: the bands of its deaths and cost and of what it saves
        of each, its `chance_better` than what was done, and its `warnings`. The first row is what
        was done, with the `value_of_life` that it implies.
        """
        require_known("option", options, vars(PolicyOptions()), "frontier")
        question = Question(self.findings, PolicyOptions(**options))
        values, limits = (
            [] if each is None else list(np.ravel(np.array(each, dtype=object)))
            for each in (value_of_life, max_deaths)
        )
        asked = [question.terms(each, None) for each in values]
        asked += [question.terms(None, each) for each in limits]
        return frontier(question, asked, whole=not asked).table

    def figure(
        self,
        name: str,
        variables: Sequence[str] | None = None,
        start: When = None,
        end: When = None,
        groups: Groups | None = None,
        title: bool | str = True,
        width: float | None = None,
    ) -> Figure:
        """One Matplotlib figure. It refuses an option that it cannot follow.

        Parameters
        ----------
        name
            That of its file, such as "decomposition" or "irf_V". "unit_irf_V" has the responses to
            a shock of a stated size.
        variables
            Its panels, in this order. Those of "prior_posterior" and "traces" are parameters.
        start, end
            A day of the first period that it shows, and one of the last.
        groups
            Names for sets of shocks that are added together. True takes the model's own.
        title
            False for none, or the text of another.
        width
            In inches; 7.2 by default. The type keeps its size.
        """
        from sirest.report.catalogue import View, figure

        return figure(self.findings, name, View(variables, start, end, groups, title, width))

    def figures(self) -> dict[str, Figure]:
        """Every Matplotlib figure, by the name of its file."""
        from sirest.report.catalogue import figures

        return dict(figures(self.findings))

    def files(self, *, figures: bool = True) -> dict[str, bytes]:
        """The contents of a run folder by file name, with or without `figures`."""
        from sirest.report.catalogue import kinds
        from sirest.report.outputs import outlook_outputs, run_outputs

        entries = record.record_of(self.problem, self.posterior, self.exact_check)
        entries["figures"] = list(kinds(self.problem.model))
        core = partial(record.core_files, self.problem, self.posterior, entries)
        return run_outputs(self.findings, figures, core) | outlook_outputs(self.findings)

    def write(self, folder: Path, figures: bool) -> None:
        """`save` into a `folder` that is locked already, with or without `figures`."""
        from sirest.report.catalogue import kinds
        from sirest.report.outputs import stale
        from sirest.runs.answers import STALE

        names = [*kinds(self.problem.model), *record.figures_in(folder)]
        commit(folder, self.files(figures=figures), stale(names) + STALE)

    def save(
        self, folder: str | PathLike[str], overwrite: bool = False, *, figures: bool = True
    ) -> Path:
        """Write a run `folder`, and return it.

        With `overwrite` it replaces an earlier run there. The `figures` take most of the time.
        """
        folder = Path(folder)
        with locked(folder):
            if not overwrite:
                require_vacant(folder)
            self.write(folder, figures)
        return folder


def load(folder: str | PathLike[str], model: Model | None = None) -> Fit:
    """Open a run `folder` that this release or an earlier one saved.

    A run of a model of your own needs that `model`.
    """
    return Fit(*record.read_run(Path(folder), Problem, model))
