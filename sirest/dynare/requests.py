"""The forecasts and variance shares that a file asks for."""

import math
from collections.abc import Collection, Mapping

from sirest.dynare.equations import Declared
from sirest.dynare.shocks import spans_of
from sirest.dynare.source import Refusal, excerpt
from sirest.modelling.reporting import Outlook

LONGEST, USUAL_PERIODS = 1000, 40
OPTIONS = ("parameter_set", "controlled_varexo", "periods", "replic", "conf_sig")


def periods_of(text: str) -> int:
    if not (text.isdecimal() and len(text) < 9 and 0 < int(text) <= LONGEST):
        raise Refusal(f"{excerpt(text)} is not a number of periods from 1 to {LONGEST}")
    return int(text)


def horizons_of(text: str) -> tuple[float, ...]:
    """With the long run, which Dynare gives too."""
    horizons = sorted({each for span in spans_of(text.strip("[] ")) for each in span})
    if not horizons or horizons[-1] > LONGEST:
        raise Refusal(f"its horizons must lie from 1 to {LONGEST}")
    return (*horizons, math.inf)


def conditional(
    options: Mapping[str, str],
    paths: Mapping[str, Mapping[int, float]],
    declared: Declared,
    before: Collection[str],
) -> Outlook:
    """Of `conditional_forecast`, given the commands and blocks that came `before` it.

    Dynare pairs the shocks with the variables in the order of the latter's declaration.
    """
    if others := [name for name in options if name not in OPTIONS]:
        raise Refusal(f"sirest does not have its option {excerpt(others[0])}")
    by = options.get("controlled_varexo", "").strip("() ").replace(",", " ").split()
    if not paths or len(set(by)) != len(paths) or not set(by) <= set(declared.exogenous):
        raise Refusal("it needs conditional_forecast_paths, and a controlled_varexo for each path")
    at_rest = options.get("parameter_set") == "calibration" and "smoother2histval" not in before
    if at_rest and "histval" in before:
        raise Refusal("sirest starts no forecast from histval")
    conditions = {
        name: [paths[name].get(t + 1, math.nan) for t in range(max(paths[name]))]
        for name in declared.variables
        if name in paths
    }
    periods = periods_of(options.get("periods", str(USUAL_PERIODS)))
    return Outlook(max(periods, *map(len, conditions.values())), conditions, by, at_rest)
