"""The results of one estimation, as the tables, figures and page take them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from sirest.analysis import channels, checks, decomposition, learning, responses, shape, totals
from sirest.analysis.counterfactual import Counterfactual, behaviour_held, counterfactual
from sirest.analysis.decomposition import Decomposition
from sirest.analysis.exact import exact_check
from sirest.analysis.forecast import Forecast, of_outlook
from sirest.analysis.modes import Partition, Rivals, probabilities, rivals
from sirest.analysis.plan import active
from sirest.analysis.sample import Sample, bands, tidy
from sirest.common.arrays import Floats, Ints
from sirest.common.errors import InputError, NotMeaningful
from sirest.inference.correction import ExactCheck
from sirest.inference.sampler import Posterior
from sirest.inference.specification import Specification
from sirest.modelling.prior import Prior
from sirest.modelling.scenario import Scenario, When
from sirest.report.labels import axis_label

ANALYSED_DRAWS = 1000


def _or_reason(analysis: Callable[[], pd.DataFrame]) -> pd.DataFrame | str:
    try:
        return analysis()
    except NotMeaningful as error:
        return str(error)


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings(Sample):
    """The sample of a posterior, with each analysis done when it is first needed, and once. One
    that has no meaning for the model gives the reason in place of its table. Responses begin in
    the period of `start`.
    """

    problem: Specification
    posterior: Posterior
    saved_check: ExactCheck | None = None
    start: When = None

    @classmethod
    def of(cls, problem: Specification, posterior: Posterior, check: ExactCheck | None) -> Self:
        """With draws that are spread evenly over all chains and walkers."""
        draws = posterior.flat
        count = problem.sampler.analysed_draws or ANALYSED_DRAWS
        chosen = draws[np.linspace(0, len(draws) - 1, count).astype(int)]
        parameters = dict(zip(problem.parameters, chosen.T.copy(), strict=True))
        sample = problem.engine, parameters, len(chosen), problem.sampler.seed
        paired = posterior.given == "point" and problem.engine.exact
        return cls(
            *sample, antithetic=paired, problem=problem, posterior=posterior, saved_check=check
        )

    @property
    def is_point(self) -> bool:
        return self.posterior.given == "point"

    @property
    def covered(self) -> str:
        """What the bands cover."""
        return "states, but not parameters" if self.is_point else "parameters and states"

    @property
    def priors(self) -> Mapping[str, Prior]:
        return {} if self.is_point else self.problem.priors

    @cached_property
    def exact(self) -> ExactCheck | None:
        if self.saved_check or self.posterior.given:
            return self.saved_check
        return exact_check(self, self.posterior)

    @cached_property
    def summary(self) -> pd.DataFrame:
        draws = self.posterior.flat
        columns = {
            "parameter": self.problem.parameters,
            "prior": [str(prior) for prior in self.problem.priors.values()],
            "mode": self.posterior.mode,
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0, ddof=int(len(draws) > 1)),
        }
        diagnostics = self.posterior.diagnostics.reset_index(drop=True)
        return pd.DataFrame(columns | bands(draws)).join(diagnostics)

    def axis_label(self, variable: str) -> str:
        return axis_label(self.model, variable, self.units[variable])

    def times(self, table: pd.DataFrame) -> pd.Series:
        """Where a figure puts each row of a table by period."""
        return self.period.on_axis(table[self.period.date_column])

    def supported(self, variables: Iterable[str]) -> list[str]:
        """Those that a figure may show, once each."""
        return self.support.kept(dict.fromkeys(variables))

    @property
    def withheld(self) -> list[str]:
        """Why some of what this model's runs report is missing here."""
        reports = self.model.reports
        totals = (*reports.quantities.values(), *reports.effects.values())
        rule = [reports.policy_rule.variable] if reports.policy_rule else []
        wanted = [*reports.headline, *rule, *(each.over or each.variable for each in totals)]
        return self.support.withheld([*wanted, *reports.also])

    @cached_property
    def draws(self) -> dict[str, Floats]:
        return {
            name: self.posterior.draws[..., i].ravel() for i, name in enumerate(self.problem.priors)
        }

    @cached_property
    def observed(self) -> dict[str, Floats]:
        return decomposition.observed_paths(self)

    @property
    def response_date(self) -> pd.Timestamp | None:
        """The last day of the shocks' period. None if responses are the same in every period."""
        day = self.observations.dates[responses.starting_period(self, self.start)]
        return day if self.model.initial_state else None

    @cached_property
    def irf(self) -> pd.DataFrame:
        return responses.responses(self, start=self.start)

    def unit_responses(self, shocks: Sequence[str], variables: Sequence[str]) -> pd.DataFrame:
        """To shocks of a stated `size`, in the unit of their equations."""
        sizes = {shock: responses.stated_size(self, shock) for shock in shocks}
        table = responses.responses(self, None, self.start, sizes, variables)
        return table.assign(size=table["shock"].map(sizes))

    @cached_property
    def of_unknown_size(self) -> list[str]:
        return responses.of_unknown_size(self)

    @cached_property
    def unit_irf(self) -> pd.DataFrame | None:
        """Of the shocks whose size is unknown."""
        shocks = self.of_unknown_size
        return self.unit_responses(shocks, self.headline) if shocks else None

    @cached_property
    def steady_state(self) -> pd.DataFrame | None:
        """Of the variables, and of the parameters that the calibration determines."""
        if (steady := self.batch.steady) is None:
            return None
        names = [*self.model.variables, *self.model.calibrated]
        levels = np.column_stack([np.broadcast_to(steady[name], self.size) for name in names])
        return tidy({"name": names}, bands(levels))

    @cached_property
    def policy(self) -> pd.DataFrame:
        """Responses under each of the policy rule's reactions."""
        rule = self.policy_rule
        if not rule or rule.shock not in self.engine.shocks:
            return pd.DataFrame()
        shown = self.among([*self.headline[:3], rule.variable])
        return responses.responses_by_value(
            self, rule.parameter, rule.compared, rule.shock, shown, self.start
        )

    def _decomposed(self, variables: Sequence[str]) -> Decomposition:
        members = self.partition.members(self.size) if self.partition else {}
        return Decomposition.of(self, variables, members)

    @cached_property
    def _by_source(self) -> Decomposition:
        return self._decomposed(self.headline)

    def decomposed(self, variables: Sequence[str]) -> Decomposition:
        """It may have more variables than these."""
        is_known = set(variables) <= set(self.headline)
        return self._by_source if is_known else self._decomposed(variables)

    @property
    def decomposition(self) -> pd.DataFrame:
        return self._by_source.table

    @property
    def grouped(self) -> pd.DataFrame:
        return self._by_source.grouped

    @property
    def drivers(self) -> pd.DataFrame:
        return self._by_source.shares

    @cached_property
    def channels(self) -> pd.DataFrame | None:
        return channels.channels(self) if self.model.reports.channels else None

    @cached_property
    def quantities(self) -> pd.DataFrame:
        return totals.quantities(self)

    @cached_property
    def scenarios(self) -> dict[str, Counterfactual]:
        """Those of the model's own that this run can answer."""
        there, found = active(self), {}
        for name, each in self.model.reports.scenarios.items():
            parts = [part for part in each.parts if part in there]
            needed = {*each.off, *each.shift} - set(self.model.variables)
            if needed <= there and (parts or not each.parts):
                found[name] = counterfactual(self, replace(each, off=[*each.off, *parts]))
        return found

    @cached_property
    def held(self) -> dict[str, Counterfactual]:
        """The same `scenarios`, with people's behaviour as it was."""
        found = {name: behaviour_held(self, each.plan) for name, each in self.scenarios.items()}
        return {name: each for name, each in found.items() if each}

    @cached_property
    def smoothed(self) -> pd.DataFrame:
        return decomposition.smoothed_paths(self)

    @cached_property
    def filtered(self) -> pd.DataFrame | str:
        return _or_reason(lambda: decomposition.filtered_paths(self))

    @cached_property
    def forecasts(self) -> dict[str, Forecast | str]:
        """Those that the model asks for. One that fails must not cost the run its other results."""
        found: dict[str, Forecast | str] = {}
        for name, outlook in self.model.reports.forecasts.items():
            try:
                found[name] = of_outlook(self, outlook)
            except InputError as error:
                found[name] = f"the file's {name} is left out: {error}"
        return found

    @cached_property
    def shocks(self) -> pd.DataFrame:
        return decomposition.smoothed_shocks(self)

    @cached_property
    def variance(self) -> pd.DataFrame | str:
        return _or_reason(
            lambda: responses.variance_decomposition(self, self.headline, None, False)
        )

    @cached_property
    def moments(self) -> pd.DataFrame | str:
        return _or_reason(lambda: checks.moments(self))

    @cached_property
    def _rivals(self) -> dict[str, Rivals]:
        return {} if self.is_point else rivals(self)

    @cached_property
    def partition(self) -> Partition | None:
        return Partition.of(self, self._rivals, self.mode_labels)

    @cached_property
    def parameters_by_mode(self) -> pd.DataFrame | None:
        return self.partition.parameters(self) if self.partition else None

    @cached_property
    def decomposition_by_mode(self) -> pd.DataFrame | None:
        if (table := self._by_source.by_mode) is None or not self.partition:
            return None
        return table.assign(probability=table["mode"].map(self.partition.probabilities))

    @cached_property
    def modes(self) -> pd.DataFrame:
        return probabilities(self._rivals)

    @cached_property
    def prior_shift(self) -> pd.DataFrame:
        partners = {
            name: " ".join(other for other in each if other != name)
            for each in self.tied
            for name in each
        }
        table = learning.prior_shift(self.priors, self.draws)
        return table.assign(only_with=[partners.get(name, "") for name in table["parameter"]])

    @cached_property
    def _unbounded(self) -> Floats:
        return self.problem.prior.unbound(self.posterior.flat)

    @cached_property
    def mode_labels(self) -> Ints:
        """Of all the posterior's draws."""
        if self.is_point:
            return np.zeros(1, dtype=np.intp)
        return shape.mode_labels(self._unbounded, self.rng("modes"))

    @cached_property
    def separate_modes(self) -> pd.DataFrame:
        return shape.separate_modes(
            pd.DataFrame(self.posterior.flat, columns=self.problem.parameters),
            self._unbounded,
            self.mode_labels,
        )

    @cached_property
    def tied(self) -> list[list[str]]:
        if self.is_point:
            return []
        return shape.tied(self.priors, pd.DataFrame(self.draws)[self.mode_labels == 0])

    @cached_property
    def prior_predictive(self) -> pd.DataFrame:
        return checks.prior_predictive(self.problem)

    @cached_property
    def predictive(self) -> pd.DataFrame:
        return checks.predictive(self)

    @cached_property
    def innovations(self) -> pd.DataFrame:
        return checks.innovations(self)

    @cached_property
    def innovation_tests(self) -> pd.DataFrame:
        return checks.innovation_tests(self.innovations)

    @cached_property
    def range_warnings(self) -> list[str]:
        return checks.range_warnings(self)

    def _lacks_path(self, scenario: Scenario) -> bool:
        inputs = self.observations.inputs
        return any(
            name in inputs and not inputs[name].any() for name in (*scenario.off, *scenario.shift)
        )

    @property
    def left_out(self) -> list[str]:
        """What other runs report and this one cannot, each with its reason."""
        answers = self.variance, self.moments, self.filtered, *self.forecasts.values()
        reasons = [each for each in answers if isinstance(each, str)]
        reasons += [
            f"the history {each.label} is left out: "
            + (
                "this run is not given that path."
                if self._lacks_path(each)
                else "no series of this run informs that shock."
            )
            for name, each in self.model.reports.scenarios.items()
            if name not in self.scenarios
        ]
        return [reason[0].upper() + reason[1:] for reason in dict.fromkeys(reasons)]
