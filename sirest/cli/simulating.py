"""The simulate command."""

from pathlib import Path
from typing import Annotated

import typer

from sirest.cli import console
from sirest.cli.options import Changes, Overwrite, assignments, parse_number

MODELS = "sir-macro, new-keynesian, shopper-worker, daily-welfare or stochastic-sir."


def _describe(model: str) -> None:
    from sirest.simulation import companion

    chosen = companion(model)
    rows = [
        (name, spec.label, spec.range, f"{spec.value:.6g}")
        for name, spec in chosen.settings.items()
    ]
    console.show(["Setting", "Meaning", "Allowed", "Default"], rows, 3)
    print(f"Policies: {', '.join(chosen.policies)}\nScenarios: {', '.join(chosen.scenarios)}")


def simulate(
    model: Annotated[str, typer.Argument(metavar="MODEL", help=MODELS)],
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
) -> None:
    """Solve a companion model's nonlinear path."""
    from sirest import simulation
    from sirest.report.text import number
    from sirest.runs.folder import fresh_folder

    if describe:
        _describe(model)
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
    result = simulation.simulate(model, values, policy=policy, scenario=scenario or (), tax=rates)
    folder = result.save(out or fresh_folder(model), overwrite)
    rows = [
        (name, value if isinstance(value, int) else number(value, 7 if name == "welfare" else 4))
        for name, value in result.summary.items()
    ]
    console.show([result.model.source, "Value"], rows)
    console.warn(result.warnings)
    console.say(f"Wrote paths.csv, summary.json and figures/ in {folder}")
