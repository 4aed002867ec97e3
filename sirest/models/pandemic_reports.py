"""What a run of the pandemic model reports, and what it cannot tell."""

from datetime import date

from sirest.modelling.reporting import (
    Assumption,
    Channel,
    Picture,
    PolicyRule,
    Reporting,
    Total,
    UnitCost,
)
from sirest.modelling.scenario import Scenario
from sirest.models import colours
from sirest.models.stochastic_sir import PAPER

HINDSIGHT = (
    "The model and its priors were chosen after seeing the US data, which flatters its evidence "
    "and its backtests."
)
WEDGE = (
    "The containment wedge is whatever precaution leaves unexplained of the fall in hours. Orders "
    "and voluntary caution are both in it, so a history without it is not one without lockdowns."
)
TECHNOLOGY = (
    "Technology is only consumption over hours, so it also takes up stimulus payments and shifts "
    "between industries."
)
TWO_WAYS = (
    "Containment can cost less here than among the channels, because without it infections, and so "
    "precaution, would have been higher."
)
LIMITS = (
    "How many were infected rests on the prior for the fatality rate: deaths reveal only its "
    "product with infections. That prior reflects antibody surveys, so agreeing with them proves "
    "nothing.",
    WEDGE,
    "Counterfactuals keep the infection shock as it was, and lean heavily on distancing, the "
    "response of other contacts to activity.",
    TECHNOLOGY,
    "There are no vaccines, variants or ages. A sample that runs past spring 2021 needs the "
    "whole-pandemic model.",
    HINDSIGHT,
    "Its evidence cannot be compared with that of the linear presets, which observe other things.",
)
FATALITY = Assumption("fatality", "fatality rate")
UNDERSTATES = (
    "can understate what policy does, since it lets a wave end by shocks that no counterfactual "
    "moves."
)


def reproduction(given: str = "The") -> dict[str, Total]:
    """The sentence about them begins with what is `given`."""
    first = f"{given} effective reproduction number R_t was {{}} in the first week."
    return {
        "first_R_t": Total("Reproduction number at first", "R_t", "first", sentence=first),
        "last_R_t": Total(
            "Reproduction number at the end", "R_t", "last", sentence="In the last it was {}."
        ),
    }


REPORTS = Reporting(
    citation=f"It builds on {PAPER}.",
    headline=("cases", "deaths", "C", "N"),
    also=("S", "precaution", "wedge", "contacts"),
    channels={
        "precaution": Channel("Precaution", {"fear": 0}),
        "illness": Channel("Illness", {"phi": 1}),
        "containment": Channel("Containment", {"wedge": 0}),
        "productivity": Channel("Technology", {"a": 0}),
    },
    channelled=("C", "N"),
    quantities={
        "ever_infected": Total(
            "Infections, repeated ones included",
            "T",
            unit="per 100 people",
            sentence="Over the sample there were {} infections for every 100 people.",
            assumes=FATALITY,
        ),
        "share_found": Total(
            "Infections found",
            "cases",
            unit="%",
            over="infections",
            sentence="Of all those infections, {} were reported as cases.",
        ),
        **reproduction("With a generation of one week, the"),
    },
    effects={
        "deaths_averted": Total("Deaths averted", "deaths", unit="people"),
        "infections_averted": Total(
            "Infections averted", "infections", unit="people", assumes=FATALITY
        ),
        "cases_averted": Total("Cases averted", "cases", unit="people"),
        "consumption_lost": Total("Consumption lost", "C", "mean", unit="% of trend"),
    },
    unit_cost=UnitCost("deaths_averted", "consumption_lost", "life saved"),
    scenarios={
        "without_containment": Scenario(
            {"xi": 0}, label="without the containment wedge", parts=("mu", "policy")
        ),
        "without_fear": Scenario({"fear": 0}, label="without fear of infection"),
    },
    pictures={
        "infections": Picture(
            "True and reported infections",
            (("infections", "cases"), ("found",), ("growth",)),
            ratios=("growth",),
        ),
        "reproduction": Picture("The reproduction number", (("R_t",),), ratios=("R_t",)),
    },
    policy_rule=PolicyRule(
        "xi",
        symbol="ξ",
        tool="the wedge",
        reacts_to="infections",
        variable="wedge",
        shock="V",
        trades=(("deaths_averted", "consumption_lost"),),
        strength={"wedge": ("distancing",), "policy": ("policy_effect",)},
    ),
    horizon=52,
    in_percent=True,
    limits=LIMITS,
    caveat=f"This model {UNDERSTATES} For questions of policy, use --preset whole-pandemic.",
    hindsight=HINDSIGHT,
    holds_until=date(2021, 6, 1),
    beyond=(
        "This model has no vaccines or variants, so it will count too many infections, and all its "
        "findings will be off. Pass --preset whole-pandemic, or end it earlier."
    ),
    colours={
        "V": colours.INFECTION,
        "detection": colours.DETECTION,
        "severity": colours.SEVERITY,
        **dict.fromkeys(["A", "productivity"], colours.TECHNOLOGY),
        **dict.fromkeys(["mu", "containment"], colours.CONTAINMENT),
        "precaution": colours.PRECAUTION,
        "illness": colours.ILLNESS,
        "policy": colours.POLICY,
    },
    initial_label="Epidemic left to run, with no shocks",
    initial_note=(
        "The grey part is the epidemic left to run, with precaution but no containment. Most of "
        "the replays behind this figure are epidemics that never happened. " + TWO_WAYS
    ),
)
