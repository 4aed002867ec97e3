"""What a run of the whole-pandemic model reports, and what it cannot tell; and of an outbreak."""

from dataclasses import replace

from sirest.modelling.reporting import Picture, Total
from sirest.modelling.scenario import Scenario
from sirest.models import colours
from sirest.models import pandemic_reports as first_year

HINDSIGHT = (
    "The model was chosen after seeing the data of the US and several of its states, and its "
    "priors on vaccines and the variant come from later studies. Both flatter its backtests."
)
LIMITS = (
    "Only an antibody survey fixes how many were infected. Without one, that rests on the prior "
    "for the fatality rate, which is for the US and can be far out elsewhere.",
    first_year.WEDGE,
    "Counterfactuals keep the variant, the drift in transmission and the wedge as they were, "
    "though a world without vaccines would have kept more containment.",
    first_year.TECHNOLOGY,
    "Its intervals span rival explanations of a wave's end, but not every form that a model could "
    "take, so they can be too narrow.",
    "There are no ages, and one variant. Boosters are not modelled: waning is net of them.",
    HINDSIGHT,
)
WITHOUT_WEDGE = first_year.REPORTS.scenarios["without_containment"]

REPORTS = replace(
    first_year.REPORTS,
    also=("ever_infected", "S", "wedge"),
    quantities={
        "ever_infected": Total(
            "Ever infected",
            "ever_infected",
            "last",
            unit="%",
            sentence="By the end of the sample, {} of the population had been infected.",
            assumes=first_year.FATALITY,
        ),
        "share_found": replace(
            first_year.REPORTS.quantities["share_found"],
            sentence="Of all infections, repeated ones included, {} were reported as cases.",
        ),
        **first_year.reproduction(),
    },
    scenarios={
        "without_vaccines": Scenario(label="without vaccines", off=("vaccinated",)),
        "without_containment": WITHOUT_WEDGE,
        "without_either": replace(
            WITHOUT_WEDGE, label="without vaccines or the wedge", off=("vaccinated",)
        ),
        "vaccines_earlier": Scenario(
            label="with vaccines four weeks earlier", shift={"vaccinated": -4}
        ),
        "vaccines_later": Scenario(label="with vaccines four weeks later", shift={"vaccinated": 4}),
    },
    pictures={
        "immunity": Picture(
            "Infection, immunity and fatality",
            (("ever_infected",), ("immune_by_infection", "immune_by_vaccine"), ("fatality_rate",)),
        ),
        **first_year.REPORTS.pictures,
    },
    limits=LIMITS,
    behaviour="relative_ns",
    changed_through={"precaution": "relative_ns"},
    caveat="",
    former_caveat=(
        f"This run has the model's former equations, a form that {first_year.UNDERSTATES} "
        "Estimate it again."
    ),
    hindsight=HINDSIGHT,
    holds_until=None,
    range_advice=(
        "Where cases exceed infections, the fit has too few infections, or the cases were caught "
        "abroad. An antibody survey (--series antibodies=FILE) or a lower prior for fatality helps."
    ),
    colours={
        **first_year.REPORTS.colours,
        "drift": colours.DRIFT,
        "admission": colours.ADMISSION,
        "variant": colours.VARIANT,
        **dict.fromkeys(["vaccinated", "immune_by_vaccine"], colours.VACCINES),
    },
    initial_note=(
        "The grey part is the epidemic left to run, with precaution but no containment, "
        "vaccines or variant. Most of the replays behind this figure never happened. "
        + first_year.TWO_WAYS
    ),
)

OUTBREAK_REPORTS = replace(
    REPORTS,
    headline=("cases", "admissions", "deaths", "C", "N"),
    also=("R_t", *REPORTS.also),
    quantities={
        **REPORTS.quantities,
        **first_year.reproduction("Given the generation time, the"),
    },
    effects={
        **{name: total for name, total in REPORTS.effects.items() if total.how == "sum"},
        "admissions_averted": Total("Admissions averted", "admissions", unit="people"),
        "consumption_lost": REPORTS.effects["consumption_lost"],
    },
    limits=(
        "R_t rests on the generation time. If that is fixed, no band covers doubt about it.",
        "Counts do not tell how many were infected, so when immunity ends a wave rests on wide "
        "priors until the wave has turned. A survey of antibodies would tell.",
        "Everyone is equally at risk, and nobody is immune at first. If the epidemic keeps to one "
        "group, give the size of that group as the population.",
        "There are no seasons or ages. A forecast does not foresee a change in either.",
        "How strongly policy and caution cut contacts has priors that were chosen for COVID-19.",
    ),
    hindsight="",
    former_caveat="",
    range_advice="An antibody survey (--series antibodies=FILE) tells how many were infected.",
)
