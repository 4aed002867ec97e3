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

from sirest.analysis import channels, checks, decomposition, hub, responses, totals
from sirest.analysis.counterfactual import Counterfactual, counterfactual, trade_off
from sirest.analysis.decomposition import Groups
from sirest.analysis.exact import ExactCheck, exact_check
from sirest.analysis.forecast import Forecast, Given, forecast
from sirest.analysis.sample import Sample, bands
from sirest.analysis.scores import score
from sirest.errors import InputError, NotMeaningful
from sirest.inference.sampler import Posterior
from sirest.modelling.model import Model
from sirest.problem import Problem
from sirest.report.findings import Findings
from sirest.runs import netcdf, record
from sirest.runs.folder import commit, locked, require_vacant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ANALYSED_DRAWS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `estimate` and `load` return. Bands cover 90%, of parameters and states alike.

    Results are percent deviations from the steady state, unless a table has a column of units.
    """

    problem: Problem
    posterior: Posterior
    saved_check: ExactCheck | None = None

    def __repr__(self) -> str:
        state = "converged" if self.converged else "NOT converged"
        state += ", only approximate" if self.approximate else ""
        return f"<Fit {self.problem.title!r}: {state}, log evidence {self.log_evidence:.2f}>"

    def _repr_html_(self) -> str:
        from sirest.report import notebook

        return notebook.of_fit(self.findings)

    @property
    def converged(self) -> bool:
        return self.posterior.converged

    @cached_property
    def exact_check(self) -> ExactCheck | None:
        """How far a nonlinear model's likelihood is from the exact one; None for a linear model."""
        return self.saved_check or exact_check(self.sample, self.posterior)

    @property
    def approximate(self) -> bool:
        return bool(self.exact_check and self.exact_check.approximate)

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
        return netcdf.inference_data(netcdf.groups(self.problem, self.posterior))

    @cached_property
    def sample(self) -> Sample:
        """The draws that analyses use, spread evenly over all chains and walkers."""
        draws = self.draws
        chosen = draws.iloc[np.linspace(0, len(draws) - 1, ANALYSED_DRAWS).astype(int)]
        columns = {name: chosen[name].to_numpy() for name in chosen}
        return Sample(self.problem.engine, columns, len(chosen), self.problem.sampler.seed)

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

    def irf(self, weeks: int | None = None, start: responses.Day = None) -> pd.DataFrame:
        """Every variable's response to one standard deviation of every shock.

        In a nonlinear model it depends on the week of the shock: `start`, or else the onset's.
        """
        return responses.responses(self.sample, weeks, start)

    def channels(self) -> pd.DataFrame:
        """What moved the economy within each week, with the stocks as they were."""
        return channels.channels(self.sample)

    def quantities(self) -> pd.DataFrame:
        """The model's headline totals over the sample."""
        return totals.quantities(self.sample)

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
        return self.findings.modes.copy()

    def prior_shift(self) -> pd.DataFrame:
        """How far the data moved each parameter from its prior."""
        return checks.prior_shift(self.problem.priors, dict(self.draws))

    def predictive_checks(self) -> pd.DataFrame:
        """Statistics of the data beside those of data simulated from the posterior."""
        return checks.predictive(self.sample)

    def innovations(self) -> pd.DataFrame:
        """Standardised one-step forecast errors."""
        return checks.innovations(self.sample)

    def innovation_tests(self) -> pd.DataFrame:
        """Tests of those errors for autocorrelation and normality."""
        return self.findings.innovation_tests.copy()

    def range_warnings(self) -> list[str]:
        """Where the smoothed paths imply impossible levels, such as negative infections."""
        return checks.range_warnings(self.sample)

    def forecast(self, weeks: int = 26, given: Given | None = None) -> Forecast:
        """`given` imposes paths on variables that a shock steers; NaN leaves a week free."""
        return forecast(self.sample, weeks, given)

    def hub_forecast(self, weeks: int = 4) -> pd.DataFrame:
        """Quantiles of the weekly series as they will be reported, in the hubverse's layout."""
        return hub.forecast(self.sample, weeks)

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
        self,
        changes: Mapping[str, float] | None = None,
        off: Sequence[str] = (),
        shift: Mapping[str, float] | None = None,
    ) -> Counterfactual:
        """History replayed with other parameter values, without the shocks in `off`, and with the
        paths in `shift` so many weeks later.
        """
        shocks = [off] if isinstance(off, str) else off
        return counterfactual(self.sample, changes or {}, shocks, shift)

    def trade_off(
        self, values: Sequence[float] | None = None, parameter: str | None = None
    ) -> pd.DataFrame:
        """A counterfactual's effects at each value of a parameter; by default the policy lever."""
        if lever := self.sample.lever:
            values = lever.values if values is None else values
            parameter = parameter or lever.parameter
        if values is None or parameter is None:
            raise NotMeaningful("this model names no policy lever: give values and a parameter.")
        return trade_off(self.sample, parameter, values)

    @cached_property
    def findings(self) -> Findings:
        """Everything that the tables, figures and report show."""
        problem, posterior, check = self.problem, self.posterior, self.exact_check
        return Findings(
            problem.title,
            self.sample,
            problem.priors,
            problem.specs,
            posterior,
            check,
            record.record_of(problem, posterior, check),
            self.summary(),
        )

    def figure(self, name: str) -> Figure:
        """One Matplotlib figure, by the name of its file."""
        from sirest.report.outputs import figure

        return figure(self.findings, name)

    def figures(self) -> dict[str, Figure]:
        """All of them."""
        from sirest.report.outputs import figures

        return dict(figures(self.findings))

    def files(self, *, figures: bool = True) -> dict[str, bytes]:
        """The contents of a run folder, by file name."""
        from sirest.report.outputs import makers, run_outputs

        entries = {**self.findings.record, "figures": list(makers(self.problem.model))}
        core = partial(record.core_files, self.problem, self.posterior, entries)
        return run_outputs(self.findings, figures, core)

    def write(self, folder: Path, figures: bool) -> None:
        """Into a folder that is locked, in place of any earlier run there."""
        from sirest.report.outputs import makers, stale

        names = [*makers(self.problem.model), *record.figures_in(folder)]
        commit(folder, self.files(figures=figures), stale(names))

    def save(
        self, folder: str | PathLike[str], overwrite: bool = False, *, figures: bool = True
    ) -> Path:
        """Write a run folder. An earlier run there is replaced only with `overwrite`."""
        folder = Path(folder)
        with locked(folder):
            if not overwrite:
                require_vacant(folder)
            self.write(folder, figures)
        return folder


def load(folder: str | PathLike[str], model: Model | None = None) -> Fit:
    """Open a run folder. A run of your own model needs that model."""
    return Fit(*record.read_run(Path(folder), model))
