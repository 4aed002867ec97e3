"""From the `[volatility]` table to a surge on one calendar."""

from sirest.common.errors import AfterSample, InputError, require_known
from sirest.common.words import joined
from sirest.config.study import Study
from sirest.data.calendar import Calendar
from sirest.modelling.volatility import PARAMETERS, Volatility


def surge_of(study: Study, calendar: Calendar, active: list[str]) -> Volatility | None:
    """`active` are the shocks that have a size."""
    stated, model, place = study.settings.volatility, study.model, study.place("volatility")
    if stated is None:
        return None
    if model.initial_state:
        raise InputError(
            f"{place}: only a linear model takes it. In model {model.name}, make the shock's "
            "size a formula in a given path."
        )
    if taken := [name for name in PARAMETERS if name in model.parameters]:
        raise InputError(f"{place}: model {model.name} has a parameter {taken[0]}. Rename it.")
    require_known("shock", stated.shocks or (), model.shocks, place)
    if idle := [shock for shock in stated.shocks or () if shock not in active]:
        raise InputError(f"{place}: the shock {idle[0]} is off, so it cannot surge.")
    start = calendar.position_of(stated.start, f"{place} start")
    if start not in range(len(calendar)):
        kind = InputError if start < 0 else AfterSample
        raise kind(f"{place}: the surge must start inside the sample, of the {calendar}.")
    return Volatility(start, [shock for shock in active if shock in (stated.shocks or active)])


def in_words(volatility: Volatility | None, calendar: Calendar) -> list[str]:
    if volatility is None:
        return []
    said = []
    if volatility.start is not None:
        said.append(
            f"the shocks' sizes surge in {calendar.named(volatility.start)}, and then fade: "
            f"{joined(list(volatility.shocks))}"
        )
    if stated := list({**volatility.scales, **volatility.values}):
        said.append(f"the file gives sizes by period for {joined(stated)}")
    usual = "responses, variance shares and long-run moments are those at the usual sizes"
    return [f"volatility: {'; '.join([*said, usual])}"]
