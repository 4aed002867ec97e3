"""The backtest command."""

from pathlib import Path
from typing import Annotated, Any

import typer

from sirest.cli import console
from sirest.cli.dynare import dynare_estimation
from sirest.cli.model_file import load_model
from sirest.cli.options import (
    Cores,
    Location,
    ModelFile,
    Scheduler,
    StudyOrModFile,
    Targets,
    assignments,
    raw_settings,
    with_data_options,
)


@with_data_options
def backtest(
    out: Annotated[Path, typer.Option(help="Its folder; finished origins in it are kept.")],
    study: StudyOrModFile = None,
    vintages: Annotated[
        Path | None, typer.Option(help="The data of each day, or a hub's time-series file.")
    ] = None,
    rivals: Annotated[
        list[Path] | None,
        typer.Option(help="Others' forecasts: a file, or a hub's model-output folder."),
    ] = None,
    every: Annotated[int, typer.Option(min=1, help="Take the first origin and every Nth.")] = 1,
    baseline: Annotated[
        str | None, typer.Option(help="The model that scores are relative to.")
    ] = None,
    location: Location = None,
    target: Targets = None,
    rivals_lag: Annotated[
        int | None,
        typer.Option(
            min=0, max=8, help="The periods from the rivals' last data to their reference_date."
        ),
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="0 by default.")] = None,
    scheduler: Scheduler = None,
    cores: Cores = None,
    model: ModelFile = None,
    **options: Any,
) -> None:
    """Forecast from many past periods, and score the forecasts beside rivals'."""
    from sirest.studies import backtest as backtests

    options["seed"] = seed
    stated, raw = dynare_estimation(study, model, options) or (None, {})
    own = stated.model if stated else load_model(model)
    raw = raw if stated else raw_settings(study, options, own)
    with console.progress() as progress:
        result = backtests.backtest(
            raw,
            out,
            where=str(study or ""),
            model=own,
            dynare=stated,
            vintages=vintages,
            rivals=rivals or (),
            every=every,
            baseline=baseline,
            location=location,
            targets=assignments(target, "--target"),
            rivals_lag=rivals_lag,
            scheduler=scheduler,
            cores=cores,
            progress=progress,
        )
    table = result.table().drop(columns="Horizon")
    console.show(list(table.columns), table.itertuples(index=False), 2)
    for line in (*result.notes, *result.caveats()):
        console.say(line)
    console.warn(f"{row.origin.date()}: {row.status}" for row in result.troubled.itertuples())
    console.say(f"Wrote forecasts.csv, scores.csv and origins.csv. Open {out / 'report.html'}")
    if (result.origins["status"].str.startswith("failed")).all():
        raise typer.Exit(console.BAD_INPUT)
    if (result.troubled["status"] != "approximate").any():
        raise typer.Exit(console.NOT_CONVERGED)
