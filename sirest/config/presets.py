"""The ways of estimating on the US data: a model, and where they depart from its own defaults."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sirest.errors import InputError
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import Timing
from sirest.models.pandemic import PANDEMIC
from sirest.models.stochastic_sir import STOCHASTIC_SIR

OWN = "none"  # in place of a preset: only the series that the settings name, as they stand


@dataclass(frozen=True)
class Preset:
    """Infections are observed as `infection_scale * share / steady-state share - 1`."""

    model: Model
    timing: Mapping[str, Timing] = field(default_factory=dict)
    infection_scale: float = 1.0
    remark: str = ""
    sampler: Mapping[str, int] = field(default_factory=dict)


PRESETS = {
    "us": Preset(STOCHASTIC_SIR),
    # The paper's Table 2 comes back only with infections in percent matched to the model's share.
    "paper": Preset(
        STOCHASTIC_SIR,
        {"consumption": "last-week", "hours": "last-week"},
        infection_scale=100.0,
        remark=" (the paper's units)",
    ),
    # Its posterior has one mode, so a smaller search finds it.
    "pandemic": Preset(PANDEMIC, sampler={"particles": 1500, "walkers": 128, "components": 3}),
}
BUILT_IN = {preset.model.name: preset.model for preset in PRESETS.values()}


def chosen(name: str | None, model: Model | None, has_series: bool) -> tuple[str, Model]:
    """The preset and the model to estimate, either of which may follow from the other."""
    if model is not None and not isinstance(model, Model):
        raise InputError(f"model must be a sirest.Model, not {type(model).__name__}.")
    if name is None:
        own = model is not None and has_series and not model.observes
        name = OWN if own else "pandemic" if model and model.beginning else "us"
    if name == OWN:
        return name, model or STOCHASTIC_SIR
    usual = PRESETS[name].model
    model = (model or usual).standing_in_for(usual)
    if bool(model.beginning) != bool(usual.beginning):
        raise InputError(f"the preset {name} is for variants of {usual.name}, not {model.name}.")
    return name, model
