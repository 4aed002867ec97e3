"""The commands that take data: data and estimate."""

import sys
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirest.cli import console
from sirest.cli.analysing import load_among
from sirest.cli.dynare import dynare_estimation
from sirest.cli.model_file import load_model
from sirest.cli.options import (
    Cores,
    ModelFile,
    Overwrite,
    StudyOrModFile,
    raw_settings,
    with_data_options,
)
from sirest.common.errors import InputError, SirestError

if TYPE_CHECKING:
    from sirest.data.observations import Observations
    from sirest.fit import Fit
    from sirest.modelling.model import Model
    from sirest.problem import Problem


def _tell(observations: "Observations") -> None:
    for note in observations.notes:
        console.say(note)
    console.warn(observations.warnings)


def _draw(observations: "Observations", model: "Model", title: str, file: Path) -> None:
    from sirest.report import data_figure, rendering, style

    with style.styled():
        drawn = rendering.rendered([("data", data_figure.data(observations, model, title))])
    try:
        file.write_bytes(drawn[f"figures/data{file.suffix.lower()}"])
    except OSError as error:
        raise InputError(f"{file}: cannot be written: {error.strerror}.") from None
    console.say(f"Wrote {file}")


@with_data_options
def data(
    study: StudyOrModFile = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw them, in a .png or .pdf file.")
    ] = None,
    model: ModelFile = None,
    **options: Any,
) -> None:
    """Print the observations as the filter sees them, as CSV."""
    from sirest.config.parameters import prepared
    from sirest.config.study import Study
    from sirest.problem import of_dynare

    if figure and figure.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--figure {figure}: its name must end in .png or .pdf.")
    if found := dynare_estimation(study, model, options):
        problem = of_dynare(*found)
        observations, chosen, title = problem.observations, problem.model, problem.title
    else:
        own = load_model(model)
        settled = Study.of(raw_settings(study, options, own), str(study or ""), own)
        observations = prepared(settled).observations
        chosen, title = settled.model, settled.title(observations)
    _tell(observations)
    if figure:
        _draw(observations, chosen, title, figure)
    sys.stdout.write(observations.csv())


def _latest(name: str) -> Path:
    from sirest.runs.folder import CHECKPOINT, numbered

    earlier = list(takewhile(Path.exists, numbered(name)))
    if not earlier:
        raise InputError(
            f"there is no run to resume in {next(numbered(name))}. Name one with --out."
        )
    return ([folder for folder in earlier if (folder / CHECKPOINT).exists()] or earlier)[-1]


@with_data_options
def estimate(
    study: StudyOrModFile = None,
    out: Annotated[
        Path | None, typer.Option(help="The run's folder; a new one in runs/ by default.")
    ] = None,
    seed: Annotated[int | None, typer.Option(min=0, help="0 by default.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Finish an interrupted run.")] = False,
    overwrite: Overwrite = False,
    no_figures: Annotated[
        bool, typer.Option("--no-figures", help="Much quicker; `sirest report` draws them later.")
    ] = False,
    start_from: Annotated[
        Path | None, typer.Option("--from", help="Start from the posterior of this earlier run.")
    ] = None,
    at: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE | DIR",
            help="Do not sample: take the parameters in this TOML file or table, or a run's draws.",
        ),
    ] = None,
    cores: Cores = None,
    model: ModelFile = None,
    **options: Any,
) -> None:
    """Estimate the model, and write tables, figures and a report."""
    from sirest import estimation
    from sirest.kernels.threads import using_cores
    from sirest.problem import build, of_dynare
    from sirest.runs.folder import fresh_folder

    options["seed"] = seed
    if found := dynare_estimation(study, model, options):
        problem = of_dynare(*found)
        own: Model | None = problem.model
    else:
        own = load_model(model)
        problem = build(raw_settings(study, options, own), str(study or ""), own, None, not at)
    is_given = bool(at or (found and found[0].file.is_evaluated) or not problem.priors)
    if is_given and (resume or start_from):
        raise InputError("this run samples nothing, so it takes neither --resume nor --from.")
    fit = _at(problem, at) if is_given else None
    _tell((fit.problem if fit else problem).observations)
    start = load_among(start_from, [problem.model]) if start_from else None
    region = problem.settings.get("data", {}).get("region")
    name = study.stem if study else region or (own.name if own else problem.settings["preset"])
    if not study and not region and options["cases"] not in (None, "bundled"):
        name = problem.title
    folder = out or (_latest(name) if resume else fresh_folder(name))
    if fit:
        with using_cores(cores):
            fit.save(folder, overwrite, figures=not no_figures)
    else:
        try:
            with console.progress() as progress:
                fit = estimation.estimate(
                    problem,
                    cores=cores,
                    start=start,
                    out=folder,
                    resume=resume,
                    overwrite=overwrite,
                    figures=not no_figures,
                    progress=progress,
                )
        except KeyboardInterrupt:
            console.say(f"Interrupted. To finish, repeat the command with: --resume --out {folder}")
            raise typer.Exit(console.INTERRUPTED) from None
    _summarise(fit)
    if no_figures:
        console.say(f"Saved in {folder}. For the figures, run: sirest report {folder}")
    else:
        console.say(f"Saved in {folder}. Open {folder / 'report.html'} for the figures and checks.")
    if not fit.converged:
        raise typer.Exit(console.NOT_CONVERGED)


def _at(problem: "Problem", source: Path | None) -> "Fit":
    """Without a `source`, at the values that the model's file gives."""
    from sirest.config.point import read_point

    if source is None:
        return problem.at(problem.values)
    given = load_among(source, [problem.model]) if source.is_dir() else read_point(source)
    try:
        return problem.at(given)
    except SirestError as error:
        raise type(error)(f"{source}: {error}") from None


def _summarise(fit: "Fit") -> None:
    from sirest.report import sentences, tables

    table = tables.formatted(fit.findings).drop(columns=["Prior", "Mean", "S.d."], errors="ignore")
    if len(table):
        console.show(list(table.columns), table.itertuples(index=False))
    if fit.estimated:
        print(f"Log evidence {fit.log_evidence:.2f} (standard error {fit.log_evidence_error:.3f})")
    for sentence in sentences.headline(fit.findings):
        console.say(sentence)
    for name, forecast in fit.findings.forecasts.items():
        if not isinstance(forecast, str):
            console.say(" ".join([f"The file's {name} is in {name}.csv.", *forecast.notes]))
        console.warn([forecast] if isinstance(forecast, str) else forecast.warnings)
    doubts = fit.findings.range_warnings
    console.warn(doubts[:2])
    if len(doubts) > 2:
        console.warn([f"The report has {len(doubts) - 2} more like these."])
    for sentence in fit.posterior.rejections.described(fit.posterior.likelihood_calls):
        console.say(sentence)
