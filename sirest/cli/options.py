"""Options that several commands share, and their translation into settings."""

import inspect
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from sirest.data.roles import COUNTS, ROLES, WORDS
from sirest.errors import InputError, require_known

DATA = {
    "preset": "us (the default), paper or pandemic.",
    **{
        name: f"File of {role.holds}, or {'bundled or ' if role.bundled else ''}none."
        for name, role in ROLES.items()
    },
    "region": "The country or state to take from the files.",
    "population": "In persons.",
    "start": "Use the weeks that end on or after this date (YYYY-MM-DD).",
    "end": "Use the weeks and months that have ended by this date.",
    "week_ending": "The day on which daily cases close a week; saturday by default.",
    "onset": "Pandemic model: a day of the week in which the place took fright (2020-03-21).",
    "trend_months": "Pandemic model: the months before the onset that give the trends (14).",
    **{f"{name}_column": f"The column, or row label, of {name}." for name in ROLES},
}
# A bare value applies to every file, and `hours=VALUE` to one.
READING = {
    "date_order": "dmy, mdy or ymd.",
    "decimal": "point or comma.",
    "delimiter": "comma, semicolon, tab or pipe.",
    "encoding": "Such as cp1250.",
    "sheet": "The sheet of a workbook, or the file in a zip archive.",
    "layout": "dates-down or dates-across.",
    "date_column": "The column of dates.",
    "region_column": "The column of regions.",
    "frequency": "daily or weekly for cases; monthly or quarterly for the others.",
    "duplicates": "last or sum, for dates that repeat with different values.",
    "where": "COLUMN=VALUE: only these rows, such as age=00+. May be repeated.",
    "regions": "sum, to add up all regions.",
    "total": "The label of the rows that total the others, or none to add them all.",
    "counts": "new, cumulative, or rows if each row is one person.",
    "absent": "zero or missing: what a day without a row had.",
    "day_numbers": "1900 or 1904: the year that a spreadsheet's day numbers count from.",
    "dated": "start or end: which end of its week a weekly date marks.",
    "unit": "count, share, percent, per-100k or per-million.",
}
COUNTS_ONLY = {"counts", "dated", "unit", "regions", "total", "absent", "daily", "weekly"}

StudyFile = Annotated[
    Path | None, typer.Argument(metavar="[STUDY.TOML]", help="A settings file; see sirest init.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A finished run.")]
ModelFile = Annotated[
    str | None,
    typer.Option("--model", metavar="FILE.py:NAME", help="Your own model. This runs the file."),
]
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
    for group, kind, panel in (
        (DATA, str | None, "Data"),
        (READING, list[str] | None, "Reading files (write hours=VALUE to mean one file only)"),
    ):
        for name, text in group.items():
            option = typer.Option(help=text, rich_help_panel=panel, metavar="")
            annotation = Annotated[kind, option]  # type: ignore[valid-type]
            own.append(
                inspect.Parameter(
                    name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
                )
            )
    command.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in own}
    return command


def parse_number(text: str, what: str) -> float:
    """A decimal or a fraction."""
    try:
        top, slash, bottom = text.partition("/")
        return float(Fraction(float(top)) / Fraction(float(bottom if slash else 1)))
    except (ValueError, ZeroDivisionError, OverflowError):
        raise InputError(f'{what}: "{text}" is not a number such as 0.1, 8.3e7 or 1/52.') from None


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


def _files_meant(name: str, text: str, series: list[str], own: list[str]) -> tuple[list[str], str]:
    """The series that a reading option is for, among those with a file, and its value."""
    which, _, value = text.partition("=")
    if which in series and value and (name != "where" or "=" in value):
        shared = which == "deaths" and "cases" in own  # one file may serve for both
        return [which] if which in own or shared else [], value
    counts, others = ([each for each in own if (each in COUNTS) == kind] for kind in (True, False))
    if name == "where":
        return counts or others, text
    if COUNTS_ONLY & {name, text}:
        return counts or (others if name == "frequency" else []), text
    return others if name == "frequency" else own, text


def raw_settings(study: Path | None, options: dict[str, Any]) -> dict[str, Any]:
    """The settings file, if any, with the command's options laid over it."""
    from sirest.config.presets import PRESETS
    from sirest.config.settings import overlay, read_settings

    plain = {name: value for name, value in options.items() if name not in READING}
    require_known("preset", filter(None, [plain.get("preset")]), PRESETS)
    if plain.get("population") is not None:
        digits = plain["population"].replace("_", "")
        groups = digits.split(",")
        digits = "".join(groups) if all(len(group) == 3 for group in groups[1:]) else digits
        plain["population"] = parse_number(digits, "--population")
    if (months := plain.get("trend_months")) is not None:
        number = parse_number(months, "--trend-months")
        plain["trend_months"] = int(number) if number.is_integer() else number
    raw = overlay(read_settings(study) if study else {}, plain)
    tables = {role: (f"data.{role}", raw.get("data", {}).get(role) or {}) for role in ROLES}
    tables |= {name: (f"series.{name}", table) for name, table in raw.get("series", {}).items()}
    own = [name for name, (_, table) in tables.items() if table.get("file") not in (None, *WORDS)]
    for name in READING:
        for text in options.get(name) or ():
            chosen, value = _files_meant(name, text, list(tables), own)
            if not chosen:
                raise InputError(
                    f"--{name.replace('_', '-')} {text}: no such file of your own is given."
                )
            setting = assignments([value], "--where", blank=True) if name == "where" else value
            raw = overlay(raw, {f"{tables[each][0]}.{name}": setting for each in chosen})
    return raw
