"""The commands that open saved runs to report on them, or to compare them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sirest.cli import console
from sirest.cli.model_file import load_model
from sirest.cli.options import (
    ModelFile,
    RunFolder,
    assignments,
    day,
    listed,
)
from sirest.common.errors import InputError

if TYPE_CHECKING:
    from sirest.fit import Fit
    from sirest.modelling.model import Model


def _load(folder: Path, model: "Model | None") -> "Fit":
    from sirest.fit import load
    from sirest.report.verdict import not_estimated

    fit = load(folder, model)
    if not fit.estimated:
        console.say(f"{folder}: {not_estimated(fit.findings)}")
    if not fit.converged:
        console.warn([f"{folder} has NOT converged, so do not rely on what follows."])
    if fit.approximate:
        console.warn([f"{folder} is ONLY APPROXIMATE: it did not pass the exact check."])
    return fit


def load_among(folder: Path, models: "Sequence[Model | None]") -> "Fit":
    """With whichever of the models has the run's name; failing that, a built-in one."""
    from sirest.runs.record import read_record

    saved = read_record(folder).get("problem")
    name = saved.get("model") if isinstance(saved, dict) else None
    return _load(folder, next((each for each in models if each and each.name == name), None))


@contextmanager
def opened(folder: Path, model: str | None, warn: bool = True) -> Iterator["Fit"]:
    """Locked throughout, so that results cannot land beside another posterior than their own."""
    from sirest.report.verdict import doubts
    from sirest.runs.folder import locked
    from sirest.runs.record import read_record

    read_record(folder)
    own = load_model(model)
    with locked(folder):
        fit = _load(folder, own)
        console.warn(doubts(fit.findings) if warn else ())
        yield fit


def report(
    folder: RunFolder,
    responses_from: Annotated[
        str | None,
        typer.Option(
            metavar="DATE", help="The period of a nonlinear model's shocks; the onset's by default."
        ),
    ] = None,
    variables: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME,...", help="The variables, or parameters, that figures show."),
    ] = None,
    start: Annotated[str | None, day("--from", "In the first period that figures show.")] = None,
    end: Annotated[str | None, day("--to", "In the last.")] = None,
    groups: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=SHOCK,...", help="Shocks that figures add together."),
    ] = None,
    title: Annotated[bool, typer.Option(help="Whether figures have titles.")] = True,
    width: Annotated[
        float | None, typer.Option(metavar="INCHES", help="Of the figures; 7.2 by default.")
    ] = None,
    model: ModelFile = None,
) -> None:
    """Rebuild a run's report, tables and figures from its draws."""
    from sirest.analysis.responses import starting_period
    from sirest.report.catalogue import View, require_drawable
    from sirest.report.outputs import run_outputs
    from sirest.report.verdict import doubts
    from sirest.runs.answers import named
    from sirest.runs.folder import commit

    sets = {name: listed([text]) for name, text in assignments(groups, "--groups").items()}
    view = View(listed(variables) or None, start, end, sets or None, title, width)
    with opened(folder, model, warn=False) as fit:
        # A wrong date should not wait for the figures.
        starting_period(fit.findings, responses_from)
        findings = replace(fit.findings, start=responses_from)
        names = [*findings.model.variables, *findings.observations.present, *findings.priors]
        require_drawable(findings, view, dict.fromkeys(names))
        console.warn(doubts(findings))
        commit(folder, run_outputs(findings, named=named(folder, findings), view=view))
    console.say(f"Wrote {folder / 'report.html'}")


def compare(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR DIR...", help="Finished runs.")],
    model: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:NAME", help="Each of your own models among the runs."),
    ] = None,
    latex: Annotated[
        Path | None, typer.Option(metavar="FILE.tex", help="Also write the table for LaTeX.")
    ] = None,
) -> None:
    """Bayes factors of runs on the same observations, against the first."""
    from sirest import estimation

    if len(folders) < 2:
        raise InputError("compare needs at least two run folders.")
    if latex and latex.suffix != ".tex":
        raise InputError(f"--latex {latex}: its name must end in .tex.")
    names = [f"{f} (again)" if f in folders[:i] else str(f) for i, f in enumerate(folders)]
    models = [load_model(each) for each in model or ()]
    fits = [load_among(folder, models) for folder in folders]
    table = estimation.compare(dict(zip(names, fits, strict=True)))
    rows = [
        (
            row.run,
            f"{row.log_evidence:.2f} ± {row.log_evidence_error:.3f}",
            f"{row.log_bayes_factor:.2f} ± {row.log_bayes_factor_error:.3f}",
            f"{math.exp(min(row.log_bayes_factor, 700)):.4g}",
            f"{row.probability:.3f}",
        )
        for row in table.itertuples()
    ]
    console.show(["Run", "Log evidence", "Log Bayes factor", "Bayes factor", "Probability"], rows)
    if latex:
        from sirest.report.journal_tables import of_comparison
        from sirest.runs.folder import write_whole

        write_whole(latex, of_comparison(table, [fit.approximate for fit in fits]).encode())
        console.say(f"Wrote {latex}")
