"""A file of parameter values."""

from pathlib import Path
from typing import Any

from sirest.common.errors import InputError
from sirest.config.settings import read_toml
from sirest.reading.columns import Columns


def read_point(file: Path) -> dict[str, Any]:
    """TOML with a number for each name, or a table with the columns `parameter` and `value`."""
    if file.suffix.lower() == ".toml":
        return read_toml(file)
    table = Columns.of(file)
    if not (table.has("parameter") and table.has("value")):
        raise InputError(
            f"{file}: expected the columns parameter and value, a .toml file with lines such as "
            "rho = 0.9, or a run's folder."
        )
    names, values = table.texts("parameter"), table.numbers("value")
    if (names == "").any():
        raise table.error("it names no parameter.", int((names == "").argmax()))
    for wrong, cause in ((names.duplicated(), "is given twice"), (values.isna(), "has no value")):
        if wrong.any():
            raise table.error(f"{names[wrong].iloc[0]} {cause}.", int(wrong.argmax()))
    return dict(zip(names, values.tolist(), strict=True))
