"""The two ways of observing the US data, and the priors that they share."""

from dataclasses import dataclass

from sirest.data.observations import Timing
from sirest.inference.priors import Prior
from sirest.models.stochastic_sir import SHOCKS


@dataclass(frozen=True)
class Preset:
    """Infections are observed as `infection_scale * share / steady-state share - 1`."""

    timing: dict[str, Timing]
    infection_scale: float


PRESETS = {
    "us": Preset({"consumption": "average", "hours": "week-of-12th"}, 1.0),
    # The paper's Table 2 comes back only with infections in percent matched to the model's share.
    "paper": Preset({"consumption": "last-week", "hours": "last-week"}, 100.0),
}


def paper_priors() -> dict[str, Prior]:
    """Table 2 of Hamano and Katayama (2021), its quantiles read as the 5% and 95% points."""
    size = Prior.from_quantiles("inverse-gamma", 0.0001, 2.0)
    persistence = Prior.from_quantiles("beta", 0.0256, 0.7761)
    return {
        **{f"sigma_{shock}": size for shock in SHOCKS},
        **{f"rho_{shock}": persistence for shock in SHOCKS},
        "xi": Prior("uniform", -10.0, 10.0),
    }
