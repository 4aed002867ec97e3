"""Options that several commands share, and their translation into settings."""

import inspect
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sirest.common.errors import InputError, require_known
from sirest.common.flags import DATES, PRESET_NAMES, SHORTHANDS, VALUES, WORDS, is_mod

if TYPE_CHECKING:
    from sirest.modelling.model import Model

DATA = {
    "preset": PRESET_NAMES,
    **SHORTHANDS,
    "population": "In persons.",
    "start": "Use the periods that end on or after this date (YYYY-MM-DD).",
    "end": "Use the periods that have ended by this date.",
    "week_ending": "The day on which daily data close a week; saturday by default.",
    **DATES,
    **dict(VALUES.values()),
    "screen": "on or off: leave out backlogs and missed reports. On for whole-pandemic alone.",
    "trend_months": "Pandemic model: the months before the onset that give the trends (14).",
    **{f"{name}_column": f"The column, or row label, of {name}." for name in SHORTHANDS},
}
REPEATED = {
    "region": "The country or state to take from the files; deaths=NAME for one of them.",
    "series": "NAME=FILE, for any series or variable of the model. May be repeated.",
    "date": "NAME=DAY, for any path of the model that follows from a day. May be repeated.",
    "volatility": "The day on which a linear model's shocks surge; and shocks=NAME,... for some.",
}
# A bare value applies to every file, and `hours=VALUE` to one.
READING = {
    "column": "NAME=COLUMN: the column, or row label, of a series.",
    "date_order": "dmy, mdy or ymd.",
    "decimal": "point or comma.",
    "delimiter": "comma, semicolon, tab or pipe.",
    "encoding": "Such as cp1250.",
    "sheet": "The sheet of a workbook, or the file in a zip archive.",
    "layout": "dates-down or dates-across.",
    "date_column": "The column of dates.",
    "region_column": "The column of regions.",
    "frequency": "daily, weekly, monthly, quarterly or yearly.",
    "duplicates": "last or sum, for dates that repeat with different values.",
    "where": "COLUMN=VALUE: only these rows, such as age=00+. May be repeated.",
    "regions": "sum, to add up all regions.",
    "total": "The label of the others' total; none to add all; exclude for copies and subtotals.",
    "counts": "new, cumulative, seven-day for daily sums of a week, or rows if each is one person.",
    "absent": "zero or missing: what a day without a row had.",
    "day_numbers": "1900 or 1904 (spreadsheets), or 1960 (Stata): the year they count from.",
    "week_numbers": "iso for weeks to Sunday, or cdc for MMWR weeks, to Saturday.",
    "dated": "start or end: which end of its week a weekly date marks.",
    "unit": "count, share, percent, per-100k or per-million; level for an index that collapsed.",
    "transform": "level, log, count, share, gap from mean or gap from trend.",
    "timing": "average, sum, last or week-of-12th: how longer periods relate to shorter ones.",
    "delay": "The days until a period's value is published, for backtests.",
}
COUNTS_ONLY = {"counts", "dated", "unit", "regions", "total", "absent", "daily", "weekly"}
ANY_SOURCE = {"column", "timing", "delay"}  # these apply to bundled series too

StudyOrModFile = Annotated[
    Path | None,
    typer.Argument(metavar="[FILE]", help="A settings file (see sirest init), or a Dynare file."),
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A finished run.")]
ModelFile = Annotated[
    str | None,
    typer.Option(
        "--model", metavar="FILE.py:NAME", help="Your own model, whose file this runs; or FILE.mod."
    ),
]
DYNARE = "Dynare files"
ModelPeriod = Annotated[
    str | None,
    typer.Option(help="day, week, month, quarter (the default) or year.", rich_help_panel=DYNARE),
]
Order = Annotated[
    int | None,
    typer.Option(help="1, to solve to first order if it asks for more.", rich_help_panel=DYNARE),
]
IncludeFrom = Annotated[
    list[Path] | None,
    typer.Option(help="A further folder that @#include may read.", rich_help_panel=DYNARE),
]
OF_DYNARE = {
    "data": Annotated[
        Path | None, typer.Option(help="In place of its datafile.", rich_help_panel=DYNARE)
    ],
    "period": ModelPeriod,
    "first_date": Annotated[
        str | None,
        typer.Option(help="Of undated data's first row, as in 1947Q3.", rich_help_panel=DYNARE),
    ],
    "order": Order,
    "include_from": IncludeFrom,
    "option": Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=VALUE",
            help="first_obs, nobs, presample, prefilter or lik_init, in place of the file's.",
            rich_help_panel=DYNARE,
        ),
    ],
}
Targets = Annotated[
    list[str] | None,
    typer.Option("--target", metavar="SERIES=NAME", help="What the hub calls a series."),
]
Location = Annotated[str | None, typer.Option(metavar="CODE", help="What the hub calls the place.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Cores = Annotated[int | None, typer.Option(min=1, help="How many cores to use; all by default.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace earlier results in --out.")]
Changes = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="Change a parameter; 1/52 is a value too."),
]


def with_data_options(command: Callable[..., None]) -> Callable[..., None]:
    """Declare the options above on a command that takes them as `**options`."""
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind != p.VAR_KEYWORD]
    annotations: dict[str, Any] = dict(OF_DYNARE)
    for group, kind, panel in (
        (DATA, str | None, "Data"),
        (REPEATED, list[str] | None, "Data"),
        (READING, list[str] | None, "Reading files (write hours=VALUE to mean one file only)"),
    ):
        for name, text in group.items():
            option = typer.Option(help=text, rich_help_panel=panel, metavar="")
            annotations[name] = Annotated[kind, option]
    own += [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in annotations.items()
    ]
    command.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    return command


def dynare_options(file: object, **options: Any) -> dict[str, Any]:
    """Those that were given, which only a Dynare `file` takes."""
    given = {name: value for name, value in options.items() if value not in (None, [])}
    if given and not is_mod(file):
        raise InputError(f"--{next(iter(given)).replace('_', '-')} goes with a Dynare file.")
    return given


def parse_number(text: str, what: str) -> float:
    """A decimal or a fraction."""
    try:
        top, slash, bottom = text.partition("/")
        return float(Fraction(float(top)) / Fraction(float(bottom if slash else 1)))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f'{what}: "{text}" is not a number such as 0.1, 8.3e7 or 1/52.') from None


def day(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="DAY", help=text)


def listed(texts: Iterable[str] | None) -> list[str]:
    """The names in an option that may be repeated, or have commas."""
    return [name.strip() for text in texts or () for name in text.split(",")]


def assignments(
    texts: Iterable[str] | None, option: str = "--set", blank: bool = False
) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and (value or blank)) or name in pairs:
            raise InputError(f'{option} "{text}": expected NAME=VALUE, once for each name.')
        pairs[name] = value
    return pairs


def surge_options(texts: list[str] | None) -> dict[str, Any]:
    """The settings that `--volatility` stands for."""
    keyed = [text if "=" in text else f"start={text}" for text in texts or ()]
    return {
        f"volatility.{key}": listed([value]) if key == "shocks" else value
        for key, value in assignments(keyed, "--volatility").items()
    }


def _files_meant(
    name: str, text: str, series: list[str], own: list[str], model: "Model"
) -> tuple[list[str], str]:
    """The series that a reading option is for, among those with a file, and its value."""
    which, _, value = text.partition("=")
    if which in series and value and (name != "where" or "=" in value):
        spec = model.series.get(which)
        shared = getattr(spec, "part_of", getattr(spec, "beside", None)) in own
        return [which] if which in own or shared or name in ANY_SOURCE else [], value
    counted = [n for n, each in model.observes.items() if each.is_counted]
    counts, others = [n for n in own if n in counted], [n for n in own if n not in counted]
    if name == "where":
        return counts or others, text
    if (name, text) == ("unit", "level"):
        return [n for n in others if n in model.observes or n not in model.series], text
    if COUNTS_ONLY & {name, text}:
        return counts or [n for n in others if n not in model.series or name == "frequency"], text
    return others or own if name == "frequency" else own, text


def _with_series(
    raw: dict[str, Any], texts: list[str], model: "Model | None"
) -> tuple[dict[str, Any], "Model"]:
    """With the files of `--series`, and the model that the settings then choose."""
    from sirest.config.presets import chosen, declares
    from sirest.config.settings import overlay

    files = assignments(texts, "--series")
    preset, model = chosen(raw | {"series": files or raw.get("series")}, model)
    declared = model.series if declares(preset, model) else {}
    require_known("series", files, {**declared, **model.variables, **model.instruments}, "--series")
    for name, file in files.items():
        is_declared = name in declared and name not in raw.get("series", {})
        raw = overlay(raw, {f"{'data' if is_declared else 'series'}.{name}": file})
    return raw, model


def raw_settings(
    study: Path | None, options: dict[str, Any], model: "Model | None"
) -> dict[str, Any]:
    """The settings file, if any, with the command's options laid over it."""
    from sirest.config.presets import PRESETS
    from sirest.config.settings import overlay, read_settings, series_names

    plain = {n: x for n, x in options.items() if n not in {*READING, *REPEATED, *OF_DYNARE}}
    plain |= surge_options(options.get("volatility"))
    require_known("preset", filter(None, [plain.get("preset")]), PRESETS)
    if plain.get("population") is not None:
        digits = plain["population"].replace("_", "")
        groups = digits.split(",")
        digits = "".join(groups) if all(len(group) == 3 for group in groups[1:]) else digits
        plain["population"] = parse_number(digits, "--population")
    if (screen := plain.get("screen")) is not None:
        require_known("value", [screen], ["on", "off"], "--screen")
        plain["screen"] = screen == "on"
    if (months := plain.get("trend_months")) is not None:
        number = parse_number(months, "--trend-months")
        plain["trend_months"] = int(number) if number.is_integer() else number
    for name in (name for name, _ in VALUES.values() if plain.get(name) is not None):
        plain[name] = parse_number(plain[name], f"--{name.replace('_', '-')}")
    raw = overlay(read_settings(study, model) if study else {}, plain)
    raw, model = _with_series(raw, options.get("series") or [], model)
    days = assignments(options.get("date"), "--date")
    require_known("path", days, model.dated, "--date")
    raw = overlay(raw, days)
    tables = {
        n: (f"data.{n}", raw.get("data", {}).get(n) or {})
        for n in series_names(model)
        if n not in model.dated
    }
    tables |= {name: (f"series.{name}", table) for name, table in raw.get("series", {}).items()}
    own = [name for name, (_, table) in tables.items() if table.get("file") not in (None, *WORDS)]
    for text in options.get("region") or ():
        which, _, place = text.partition("=")
        key, value = (
            (f"{tables[which][0]}.region", place) if which in tables and place else ("region", text)
        )
        raw = overlay(raw, {key: value})
    for name in READING:
        for text in options.get(name) or ():
            chosen, value = _files_meant(name, text, list(tables), own, model)
            if not chosen:
                raise InputError(
                    f"--{name.replace('_', '-')} {text}: no such file of your own is given."
                )
            setting: object = value
            if name == "where":
                setting = assignments([value], "--where", blank=True)
            elif name == "delay" and value.isdecimal():
                setting = int(value)
            raw = overlay(raw, {f"{tables[each][0]}.{name}": setting for each in chosen})
    return raw
