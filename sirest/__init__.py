"""Bayesian estimation of epidemic-macro models."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sirest.modelling.methods import supplied as _supplied

if TYPE_CHECKING:
    from sirest.common.errors import DataWarning, InputError, ModelWarning, SirestError, SolveError
    from sirest.data.bundled import bundled_series
    from sirest.estimation import compare, estimate
    from sirest.fit import Fit, load
    from sirest.modelling.initial_state import InitialState
    from sirest.modelling.model import Model
    from sirest.modelling.paths import LogisticShare
    from sirest.modelling.policy import Loss, PolicyProblem
    from sirest.modelling.prior import Prior
    from sirest.modelling.series import Given, Observed
    from sirest.modelling.vocabulary import (
        Eq,
        Parameter,
        Range,
        Shock,
        Variable,
        exp,
        from_zero_on,
        log,
        positive_part,
        sqrt,
    )
    from sirest.models.outbreak import OUTBREAK
    from sirest.models.pandemic import PANDEMIC
    from sirest.models.stochastic_sir import STOCHASTIC_SIR
    from sirest.models.whole_pandemic import WHOLE_PANDEMIC
    from sirest.problem import Problem
    from sirest.simulation import simulate
    from sirest.studies.sweep import sweep

__all__ = [
    "OUTBREAK", "PANDEMIC", "STOCHASTIC_SIR", "WHOLE_PANDEMIC", "DataWarning", "Eq", "Fit", "Given",
    "InitialState", "InputError", "LogisticShare", "Loss", "Model", "ModelWarning", "Observed",
    "Parameter", "PolicyProblem", "Prior", "Problem", "Range", "Shock", "SirestError", "SolveError",
    "Variable", "bundled_series", "compare", "estimate", "exp", "from_zero_on", "load", "log",
    "positive_part", "simulate", "sqrt", "sweep",
]  # fmt: skip

# Names are imported on first use, so that `sirest --help` does not wait for SciPy and Numba.
_HOMES = {
    "data.bundled": "bundled_series",
    "common.errors": "DataWarning InputError ModelWarning SirestError SolveError",
    "estimation": "compare estimate",
    "fit": "Fit load",
    "modelling.model": "Model",
    "models.outbreak": "OUTBREAK",
    "models.pandemic": "PANDEMIC",
    "modelling.paths": "LogisticShare",
    "modelling.policy": "Loss PolicyProblem",
    "modelling.prior": "Prior",
    "models.stochastic_sir": "STOCHASTIC_SIR",
    "modelling.vocabulary": (
        "Eq Parameter Range Shock Variable exp from_zero_on log positive_part sqrt"
    ),
    "modelling.initial_state": "InitialState",
    "modelling.series": "Given Observed",
    "models.whole_pandemic": "WHOLE_PANDEMIC",
    "problem": "Problem",
    "simulation": "simulate",
    "studies.sweep": "sweep",
}


def _from_dynare(*arguments: Any) -> Any:
    from sirest.dynare.files import ModSource

    return ModSource.of(*arguments).model()


def _responses(model: "Model", periods: int | None) -> Any:
    from sirest.analysis.calibrated import responses

    return responses(model, periods)


def _moments(model: "Model") -> Any:
    from sirest.analysis.calibrated import moments

    return moments(model)


def _at(problem: "Problem", given: Any) -> "Fit":
    from sirest.estimation import at

    return at(problem, given)


_supplied.at = _at
_supplied.from_dynare, _supplied.responses, _supplied.moments = _from_dynare, _responses, _moments


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("sirest")
    for home, names in _HOMES.items():
        if name in names.split():
            return getattr(import_module(f"sirest.{home}"), name)
    raise AttributeError(f"module 'sirest' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
