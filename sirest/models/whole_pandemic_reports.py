"""What a run of the whole-pandemic model reports, and what it cannot tell."""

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
