"""The sweep command."""

from pathlib import Path
from typing import Annotated

import typer

from sirest.cli import console
from sirest.cli.model_file import load_model
from sirest.cli.options import Cores, ModelFile, Scheduler


def sweep(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.TOML", help="The grid to run.")],
    out: Annotated[Path, typer.Option(help="The sweep's folder; finished tasks in it are kept.")],
    scheduler: Scheduler = None,
    cores: Cores = None,
    model: ModelFile = None,
) -> None:
    """Estimate a grid of regions, samples, priors or timings."""
    from sirest.studies import sweep as sweeps

    own = load_model(model)
    with console.progress() as progress:
        table = sweeps.sweep(
            file, out, scheduler=scheduler, cores=cores, progress=progress, model=own
        )
    keys = list(table.columns[: table.columns.get_loc("parameter")])
    cells = table[[*keys, "status"]].astype(str).drop_duplicates()
    troubled = cells[cells["status"] != "converged"]
    console.warn(
        f"{', '.join(labels)}: {status}" for *labels, status in troubled.itertuples(index=False)
    )
    console.say(
        f"{len(cells) - len(troubled)} of {len(cells)} converged. "
        f"Wrote {out / 'sweep.csv'} and {out / 'figures' / 'forest.png'}"
    )
    if (troubled["status"] != "approximate").any():
        nothing_ran = table["parameter"].isna().all()
        raise typer.Exit(console.BAD_INPUT if nothing_ran else console.NOT_CONVERGED)
