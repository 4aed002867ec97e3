"""What figures and pages call a source of movement, and a variable's axis."""

import re
from collections import Counter
from functools import lru_cache

from sirest.analysis import channels
from sirest.common.tex import parsed
from sirest.modelling.model import Model
from sirest.modelling.vocabulary import LOG_UNITS, UNITS, Parameter, Shock, Variable
from sirest.statespace.engine import INITIAL, MEASUREMENT

FROM_STEADY = "deviation from steady state"


def source_label(model: Model, source: str) -> str:
    """A shock, a group of shocks, a channel or another source of movement, in words."""
    if source in model.shocks:
        return model.shocks[source].title
    if named := model.reports.channels.get(source) or model.instruments.get(source):
        return named.label
    fixed = {
        INITIAL: model.reports.initial_label,
        MEASUREMENT: "Measurement error",
        channels.OTHER: "Other",
    }
    return fixed.get(source.rstrip("_"), source)


def symbol(model: Model, name: str) -> str:
    """A variable's own name as plain text: that in TeX, if it has one."""
    found = parsed(model.variables[name].tex)
    return found.plain if found else name


@lru_cache(maxsize=8)
def _symbols(model: Model) -> dict[str, str]:
    """A file's names in TeX by their plain text, the longest first."""
    specs: list[Variable | Shock | Parameter] = [*model.variables.values(), *model.shocks.values()]
    names = {parsed(spec.tex) for spec in (*specs, *model.parameters.values()) if model.source}
    found = sorted(filter(None, names), key=lambda each: (-len(each.plain), each))
    counts = Counter(each.plain for each in found)
    return {each.plain: each.math for each in found if counts[each.plain] == 1}


def around_symbol(model: Model, text: str) -> tuple[str, str, str]:
    """Labels are composed as plain text. This finds a TeX name in one again, and gives its math
    between the text before and after. One that could be a word counts only at the beginning.
    """
    for plain, math in _symbols(model).items():
        is_word = plain.isascii() and plain.isalnum()
        start = "(?:^|(?<=^log ))" if is_word else r"(?<!\S)"
        if plain in text and (found := re.search(rf"{start}{re.escape(plain)}(?![^\s,:;])", text)):
            return text[: found.start()], math, text[found.end() :]
    return text, "", ""


def measure(model: Model, name: str, unit: str) -> str:
    """A unit on an axis. Where the model's file gives none, it is the variable's own name."""
    names = {UNITS: symbol(model, name), LOG_UNITS: f"log {symbol(model, name)}"}
    return names.get(unit, unit[:1].upper() + unit[1:])


def axis_label(model: Model, variable: str, unit: str) -> str:
    """Of a variable whose results are in this `unit`."""
    spec = model.variables[variable]
    if unit == "% of steady state":
        return "% deviation from steady state"
    if spec.relative_to and not spec.has_own_unit:
        return f"Deviation, {unit}"
    if spec.unit in (UNITS, LOG_UNITS):
        return f"{measure(model, variable, spec.unit)}, {FROM_STEADY}"
    return unit
