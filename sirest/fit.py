"""A posterior, and the questions that can be put to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sirest.analysis import checks, decomposition, responses
from sirest.analysis.counterfactual import Counterfactual, counterfactual, trade_off
from sirest.analysis.decomposition import Groups
from sirest.analysis.forecast import Forecast, Given, forecast
from sirest.analysis.sample import Sample, bands
from sirest.analysis.scores import score
from sirest.errors import InputError
from sirest.inference.sampler import Posterior
from sirest.models.vocabulary import Model
from sirest.problem import Problem
from sirest.report.findings import Findings
from sirest.runs import record
from sirest.runs.folder import commit, locked, require_vacant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ANALYSED_DRAWS = 1000
POLICY_GRID = (0.0, 0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `estimate` and `load` return. Deviations are in percent, and bands cover 90%."""

    problem: Problem
    posterior: Posterior

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        return f"<Fit {self.problem.title!r}: {state}, log evidence {self.log_evidence:.2f}>"

    @property
    def converged(self) -> bool:
        return self.posterior.converged

    @property
    def log_evidence(self) -> float:
        return self.posterior.log_evidence

    @property
    def log_evidence_error(self) -> float:
        return self.posterior.log_evidence_error

    @property
    def draws(self) -> pd.DataFrame:
        """Every kept draw, one column for each parameter."""
        flat = self.posterior.draws.reshape(-1, len(self.problem.priors))
        return pd.DataFrame(flat, columns=self.problem.parameters)

    @cached_property
    def inference_data(self) -> Any:
        """ArviZ data. A chain is a whole ensemble, its walkers' paths laid end to end."""
        return record.inference_data(self.problem, self.posterior)

    @cached_property
    def sample(self) -> Sample:
        """The draws that analyses use, spread evenly over all chains and walkers."""
        draws = self.draws
        chosen = draws.iloc[np.linspace(0, len(draws) - 1, ANALYSED_DRAWS).astype(int)]
        columns = {name: chosen[name].to_numpy() for name in chosen}
        return Sample(self.problem.observed, columns, len(chosen), self.problem.sampler.seed)

    def summary(self) -> pd.DataFrame:
        draws = self.draws.to_numpy()
        columns = {
            "parameter": self.problem.parameters,
            "prior": [str(prior) for prior in self.problem.priors.values()],
            "mode": self.posterior.mode,
            "mean": draws.mean(axis=0),
            "sd": draws.std(axis=0, ddof=1),
        }
        diagnostics = self.posterior.diagnostics.reset_index(drop=True)
        return pd.DataFrame(columns | bands(draws)).join(diagnostics)

    def irf(self, weeks: int = responses.WEEKS) -> pd.DataFrame:
        """Every variable's response to one standard deviation of every shock."""
        return responses.responses(self.sample, weeks)

    def decomposition(
        self, variables: Sequence[str] | None = None, groups: Groups = False
    ) -> pd.DataFrame:
        """Contributions by week. `groups` maps names to shocks; True takes the model's own."""
        return decomposition.decomposition(self.sample, variables or self.sample.headline, groups)

    def variance_decomposition(
        self,
        variables: Sequence[str] | None = None,
        horizons: Sequence[float] = responses.HORIZONS,
        groups: Groups = False,
    ) -> pd.DataFrame:
        """Shares of forecast-error variance; horizon 1 is the impact week, `inf` the long run."""
        variables = variables or self.sample.headline
        return responses.variance_decomposition(self.sample, variables, horizons, groups)

    def smoothed(self) -> pd.DataFrame:
        """Every variable by week, given all the data."""
        return decomposition.smoothed_paths(self.sample)

    def shocks(self) -> pd.DataFrame:
        """Every innovation by week, given all the data."""
        return decomposition.smoothed_shocks(self.sample)

    def moments(self) -> pd.DataFrame:
        """Standard deviations in the data and in the model."""
        return checks.moments(self.sample)

    def modes(self) -> pd.DataFrame:
        """Among shocks that look alike, the probability that each is the largest."""
        if len(observed := self.problem.observations.variables) == 1:
            return checks.main_driver(self.sample, observed[0])
        return checks.modes(self.problem.model, {**self.problem.values, **self.draws})

    def prior_shift(self) -> pd.DataFrame:
        """How far the data moved each parameter from its prior."""
        return checks.prior_shift(self.problem.priors, dict(self.draws))

    def predictive_checks(self) -> pd.DataFrame:
        """Statistics of the data beside those of data simulated from the posterior."""
        return checks.predictive(self.sample)

    def innovations(self) -> pd.DataFrame:
        """Standardised one-step forecast errors."""
        return checks.innovations(self.sample)

    def range_warnings(self) -> list[str]:
        """Where the smoothed paths imply impossible levels, such as negative infections."""
        return checks.range_warnings(self.sample)

    def forecast(self, weeks: int = 26, given: Given | None = None) -> Forecast:
        """`given` imposes paths: `T` or `mu` in percent, or `new_cases`; NaN leaves a week free."""
        return forecast(self.sample, weeks, given)

    def score(self, later: Problem) -> pd.DataFrame:
        """CRPS and 90% coverage on the later weeks of a problem that extends this one's data."""
        old, new = self.problem.observations, later.observations
        kinds = [[(s.variable, s.frequency, s.timing) for s in o.series] for o in (old, new)]
        if kinds[0] != kinds[1] or new.weeks[0] != old.weeks[0] or new.weeks[-1] <= old.weeks[-1]:
            raise InputError(
                "the later problem must have the same series and start, and more weeks."
            )
        return score(self.sample, new)

    def counterfactual(
        self, changes: Mapping[str, float] | None = None, off: Sequence[str] = ()
    ) -> Counterfactual:
        """History replayed with other parameter values, and without the shocks in `off`."""
        return counterfactual(self.sample, changes or {}, [off] if isinstance(off, str) else off)

    def trade_off(
        self, values: Sequence[float] = POLICY_GRID, parameter: str = "xi"
    ) -> pd.DataFrame:
        """Cases averted and consumption lost at each value of the policy parameter."""
        return trade_off(self.sample, parameter, values)

    @cached_property
    def findings(self) -> Findings:
        """Everything that the tables, figures and report show, computed once."""
        problem, sample = self.problem, self.sample
        policy = pd.DataFrame()
        if "xi" in problem.model.parameters and "V" in problem.model.shocks:
            shown = [*sample.headline[:3], "mu"]
            policy = responses.responses_by_value(sample, "xi", (0.0, 0.1, 0.5), "V", shown)
        return Findings(
            title=problem.title,
            model=problem.model,
            observations=problem.observations,
            priors=problem.priors,
            specs=problem.specs,
            posterior=self.posterior,
            record=record.record_of(problem, self.posterior),
            summary=self.summary(),
            irf=self.irf(),
            policy=policy,
            decomposition=self.decomposition(),
            grouped=self.decomposition(groups=True),
            drivers=decomposition.drivers(sample),
            smoothed=self.smoothed(),
            shocks=self.shocks(),
            variance=self.variance_decomposition(),
            moments=self.moments(),
            modes=self.modes(),
            prior_shift=self.prior_shift(),
            predictive=self.predictive_checks(),
            innovations=self.innovations(),
            range_warnings=self.range_warnings(),
        )

    def figures(self) -> dict[str, Figure]:
        """Matplotlib figures, by the names of their files."""
        from sirest.report.outputs import figures

        return dict(figures(self.findings))

    def files(self, *, figures: bool = True) -> dict[str, bytes]:
        """The contents of a run folder, by file name."""
        from sirest.report.outputs import run_outputs

        return run_outputs(self.findings, figures) | record.core_files(self.problem, self.posterior)

    def save(
        self, folder: str | PathLike[str], overwrite: bool = False, *, figures: bool = True
    ) -> Path:
        """Write a run folder. An earlier run there is replaced only with `overwrite`."""
        folder = Path(folder)
        with locked(folder):
            if not overwrite:
                require_vacant(folder)
            commit(folder, self.files(figures=figures), record.derived(self.problem.model))
        return folder


def load(folder: str | PathLike[str], model: Model | None = None) -> Fit:
    """Open a run folder. A run of your own model needs that model."""
    return Fit(*record.read_run(Path(folder), model))
