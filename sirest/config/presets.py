"""The shipped models with their default sources, the bundled US data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any

from sirest.common.errors import InputError
from sirest.data import bundled
from sirest.data.sources import Defaults
from sirest.modelling.model import Model
from sirest.modelling.series import Timing
from sirest.models.outbreak import OUTBREAK
from sirest.models.pandemic import PANDEMIC
from sirest.models.series import PresetSeries
from sirest.models.stochastic_sir import STOCHASTIC_SIR
from sirest.models.whole_pandemic import WHOLE_PANDEMIC

UNNAMED = "Own data"  # the title of a study that has none, and no region
OWN = "none"  # in place of a preset: no series has a default source


@dataclass(frozen=True)
class Preset:
    """`timing` and `sampler` say where it departs from the model's and the sampler's defaults.
    It `asks` for the values of some parameters.
    """

    model: Model
    defaults: Defaults
    timing: Mapping[str, Timing] = field(default_factory=dict)
    remark: str = ""
    sampler: Mapping[str, float | str] = field(default_factory=dict)
    asks: tuple[str, ...] = ()


FIRST_YEAR = Defaults(
    {"cases": "new_cases", "deaths": "new_deaths", "consumption": "PCEC96", "hours": "AWHAE"},
    date(2020, 2, 1),
    date(2021, 4, 3),
)
TO_2023 = Defaults(
    {
        **FIRST_YEAR.columns,
        "admissions": "new_admissions",
        "vaccinated": "percent_fully_vaccinated",
    },
    date(2020, 2, 1),
    date(2023, 3, 4),
    weekly_file=bundled.TO_2023,
    screen=True,
)
FROM_THE_MODE: dict[str, float | str] = {
    "particles": 2000,
    "walkers": 128,
    "components": 3,
    "min_ess": 1000,
    "exact_below": 0.8,
    "max_missed": 0.02,  # mending a smaller gap would take several times as long
    "start": "mode",
}
PRESETS = {
    "us": Preset(STOCHASTIC_SIR, FIRST_YEAR),
    # The paper's Table 2 comes back only with infections in percent matched to the model's share.
    "paper": Preset(
        STOCHASTIC_SIR,
        replace(FIRST_YEAR, share_scale=100.0),
        {"consumption": "last-week", "hours": "last-week"},
        remark=" (the paper's units)",
    ),
    # Its posterior has one mode, so a smaller search finds it.
    "pandemic": Preset(
        PANDEMIC, FIRST_YEAR, sampler={"particles": 1500, "walkers": 128, "components": 3}
    ),
    "whole-pandemic": Preset(WHOLE_PANDEMIC, TO_2023, sampler=FROM_THE_MODE),
    "outbreak": Preset(OUTBREAK, Defaults(), sampler=FROM_THE_MODE, asks=("generation",)),
}
BUILT_IN = {preset.model.name: preset.model for preset in PRESETS.values()}


def preset_of(model: Model) -> str | None:
    """The one that its series name. A model that extends another has the later one."""
    named = {each.preset for each in model.observes.values() if isinstance(each, PresetSeries)}
    return next((name for name in reversed(PRESETS) if name in named), None)


def _borrowed(model: Model, asked: Mapping[str, Any]) -> str | None:
    """A weekly model that declares no series uses a preset's only if some of those are `asked` for
    by name, or if it has the variables of them all.
    """
    name = "pandemic" if model.initial_state else "us"
    theirs = PRESETS[name].model.series
    if model.observes or model.period != "week":
        return None
    if any(series in asked for series in theirs):
        return name
    needed = (theirs[series].variable for series in PRESETS[name].defaults.columns)
    return name if all(variable in model.variables for variable in needed) else None


def chosen(raw: Mapping[str, Any], model: Model | None) -> tuple[str, Model]:
    """The preset and the model that these settings estimate. Either may follow from the other."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a sirest.Model, not {type(model).__name__}.")
    name = raw.get("preset")
    if name is None and model is not None:
        borrowed = None if raw.get("series") else _borrowed(model, raw.get("data") or {})
        name = preset_of(model) or borrowed or OWN
    if name == OWN:
        return name, model or STOCHASTIC_SIR
    preset = PRESETS[name := name or "us"]
    model = (model or preset.model).standing_in_for(preset.model)
    kinds = [(bool(each.initial_state), each.period) for each in (model, preset.model)]
    if kinds[0] != kinds[1]:
        raise InputError(
            f"the preset {name} is for variants of {preset.model.name}, not {model.name}."
        )
    return name, model


def declares(name: str, model: Model) -> bool:
    """Whether the model's declared series are in use. Without its preset, a shipped model and its
    variants take only the levels of their variables.
    """
    return name != OWN or preset_of(model) is None
