"""The options that name a series' file. `--series NAME=FILE` serves any; five have shorthands."""

SHORTHANDS = {
    "cases": "File of daily or weekly cases, or bundled or none.",
    "deaths": "File of daily or weekly deaths (pandemic model), or bundled or none.",
    "consumption": "File of consumption, or bundled or none.",
    "hours": "File of hours worked, or bundled or none.",
    "policy": "File of an index from 0 to 1 (pandemic model), or none.",
}
WORDS = ("bundled", "none")  # in place of a file


def file_option(series: str, file: str = "FILE") -> str:
    return f"--{series} {file}" if series in SHORTHANDS else f"--series {series}={file}"


def is_mod(name: object) -> bool:
    """Whether an argument names a Dynare file."""
    return str(name).lower().endswith((".mod", ".dyn"))
