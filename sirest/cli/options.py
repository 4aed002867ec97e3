"""Options that several commands share, and their translation into settings."""

import inspect
from collections.abc import Callable, Iterable
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any

import typer

from sirest.errors import InputError, require_known

ROLES = ("cases", "consumption", "hours")
DATA = {
    "preset": "us (the default) or paper.",
    "cases": "File of daily or weekly cases, or the word bundled or none.",
    "consumption": "File of monthly or quarterly consumption, or bundled or none.",
    "hours": "File of monthly or quarterly hours worked, or bundled or none.",
    "region": "The country or state to take from the files.",
    "population": "In persons.",
    "start": "Use the weeks that end on or after this date (YYYY-MM-DD).",
    "end": "Use the weeks and months that have ended by this date.",
    "week_ending": "The day on which daily cases close a week; saturday by default.",
    "cases_column": "The column, or row label, of cases.",
    "consumption_column": "The same for consumption.",
    "hours_column": "The same for hours.",
}
# A bare value applies to every file, and `hours=VALUE` to one.
READING = {
    "date_order": "dmy, mdy or ymd.",
    "decimal": "point or comma.",
    "delimiter": "comma, semicolon, tab or pipe.",
    "encoding": "Such as cp1250.",
    "sheet": "The sheet of a workbook.",
    "layout": "dates-down or dates-across.",
    "date_column": "The column of dates.",
    "region_column": "The column of regions.",
    "frequency": "daily or weekly for cases; monthly or quarterly for the others.",
    "duplicates": "last or sum, for dates that repeat with different values.",
    "counts": "new or cumulative.",
    "dated": "start or end: which end of its week a weekly date marks.",
    "unit": "count, share, percent, per-100k or per-million.",
}
CASES_ONLY = {"counts", "dated", "unit", "daily", "weekly"}

Study = Annotated[
    Path | None, typer.Argument(metavar="[STUDY.TOML]", help="A settings file; see sirest init.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="A finished run.")]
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


def assignments(texts: Iterable[str] | None, option: str = "--set") -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value) or name in pairs:
            raise InputError(f'{option} "{text}": expected NAME=VALUE, once for each name.')
        pairs[name] = value
    return pairs


def raw_settings(study: Path | None, options: dict[str, Any]) -> dict[str, Any]:
    """The settings file, if any, with the command's options laid over it."""
    from sirest.presets import PRESETS
    from sirest.settings import overlay, read_settings

    plain = {name: value for name, value in options.items() if name not in READING}
    require_known("preset", filter(None, [plain.get("preset")]), PRESETS)
    if plain.get("population") is not None:
        digits = plain["population"].replace("_", "")
        groups = digits.split(",")
        digits = "".join(groups) if all(len(group) == 3 for group in groups[1:]) else digits
        plain["population"] = parse_number(digits, "--population")
    raw = overlay(read_settings(study) if study else {}, plain)
    files = {role: (raw.get("data", {}).get(role) or {}).get("file") for role in ROLES}
    own = [role for role, file in files.items() if file not in (None, "bundled", "none")]
    for name in READING:
        for text in options.get(name) or ():
            role, _, value = text.partition("=")
            if role in ROLES and value:
                roles = [role]
            elif CASES_ONLY & {name, text}:
                roles, value = ["cases"], text
            else:
                roles, value = [r for r in own if name != "frequency" or r != "cases"], text
            if not roles or not set(roles) <= set(own):
                raise InputError(
                    f"--{name.replace('_', '-')} {text}: no such file of your own is given."
                )
            raw = overlay(raw, {f"data.{each}.{name}": value for each in roles})
    return raw
