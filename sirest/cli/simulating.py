"""The simulate command."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sirest.cli import console
from sirest.cli.model_file import load_model
from sirest.cli.options import (
    Changes,
    IncludeFrom,
    ModelFile,
    ModelPeriod,
    Order,
    Overwrite,
    assignments,
    dynare_options,
    parse_number,
)
from sirest.common.errors import InputError
from sirest.common.flags import is_mod

if TYPE_CHECKING:
    from sirest.modelling.model import Model
    from sirest.simulation import Simulation

MODELS = "FILE.mod, sir-macro, new-keynesian, shopper-worker, daily-welfare or stochastic-sir."


def _describe(model: str) -> None:
    from sirest.analysis.companions import companion

    chosen = companion(model)
    rows = [
        (name, spec.label, spec.range, f"{spec.value:.6g}")
        for name, spec in chosen.settings.items()
    ]
    console.show(["Setting", "Meaning", "Allowed", "Default"], rows, 3)
    print(f"Policies: {', '.join(chosen.policies)}\nScenarios: {', '.join(chosen.scenarios)}")


def _show(model: "Model", result: "Simulation", folder: Path) -> None:
    from sirest.report.text import number

    if result.paths is not None:
        header, table = (
            ["Variable", "Period 0", "Period 1", "Last"],
            result.paths.iloc[[0, 1, -1], 1:].T,
        )
    else:
        assert result.moments is not None
        header = ["Variable", "Steady state", "S.d.", "Autocorrelation"]
        table = result.moments.set_index("variable")
    rows = table.loc[list(model.reports.headline or model.variables)].itertuples()
    console.show(
        header, [(name, *("" if x != x else number(x) for x in rest)) for name, *rest in rows]
    )
    for note in (*model.notes, *(result.forecast.notes if result.forecast else ())):
        console.say(note)
    console.warn(result.warnings)
    tables = "paths.csv" if result.paths is not None else "irf.csv, moments.csv"
    tables += ", variance.csv" * (result.variance is not None)
    tables += ", conditional_forecast.csv" * bool(result.forecast)
    console.say(f"Wrote {tables} and figures/ in {folder}")


def simulate(
    model: Annotated[str | None, typer.Argument(metavar="MODEL", help=MODELS)] = None,
    out: Annotated[
        Path | None, typer.Option(help="Where to write; a new folder in runs/ by default.")
    ] = None,
    policy: Annotated[
        str, typer.Option(help="none, optimal, or (shopper-worker) printed.")
    ] = "none",
    changes: Changes = None,
    scenario: Annotated[list[str] | None, typer.Option(help="A named set of settings.")] = None,
    tax: Annotated[
        str | None,
        typer.Option(
            metavar="FILE | R1,R2,...", help="Weekly tax rates for sir-macro; 0.25 is 25%."
        ),
    ] = None,
    describe: Annotated[
        bool, typer.Option("--list", help="Show the settings and scenarios.")
    ] = False,
    overwrite: Overwrite = False,
    own: ModelFile = None,
    periods: Annotated[
        int | None, typer.Option(help="Of your own model's responses, or of its path.")
    ] = None,
    shock: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=V1,V2,...", help="Your own model's path if this is foreseen."),
    ] = None,
    period: ModelPeriod = None,
    order: Order = None,
    include_from: IncludeFrom = None,
) -> None:
    """Solve a model with no data: its responses and moments, or a nonlinear path."""
    from sirest import simulation
    from sirest.modelling.model import Model
    from sirest.report.text import number
    from sirest.runs.folder import fresh_folder

    if (model is None) == (own is None):
        raise InputError(f"name one model: --model FILE.py:NAME, or else {MODELS}")
    name = str(model or own)
    if describe:
        _describe(name)
        return
    values = {
        name: parse_number(text, f"--set {name}") for name, text in assignments(changes).items()
    }
    rates = None
    if tax is not None and set(tax) <= set("0123456789.,/- "):
        rates = [parse_number(text, "--tax") for text in tax.split(",")]
    elif tax is not None:
        from sirest.reading.columns import read_rates

        rates = read_rates(tax).tolist()
    shocks = {
        key: [parse_number(each, f"--shock {key}") for each in text.split(",")]
        for key, text in assignments(shock, "--shock").items()
    }
    result = simulation.simulate(
        (None if is_mod(own) else load_model(own)) or name,
        values,
        policy=policy,
        scenario=scenario or (),
        tax=rates,
        periods=periods,
        shocks=shocks or None,
        **dynare_options(name, period=period, order=order, include_from=include_from),
    )
    folder = result.save(out or fresh_folder(result.model.name), overwrite)
    if isinstance(result.model, Model):
        _show(result.model, result, folder)
        return
    rows = [
        (name, value if isinstance(value, int) else number(value, 7 if name == "welfare" else 4))
        for name, value in result.summary.items()
    ]
    console.show([result.model.source, "Value"], rows)
    console.warn(result.warnings)
    console.say(f"Wrote paths.csv, summary.json and figures/ in {folder}")
