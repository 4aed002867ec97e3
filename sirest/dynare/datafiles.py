"""The data file of an estimation: where it is, and the series in a MATLAB file or script."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sirest.common.errors import InputError
from sirest.dynare.beside import Beside
from sirest.dynare.matfiles import read_mat
from sirest.dynare.matlab import Workspace, apart
from sirest.dynare.numbers import MOST_ENTRIES, Unknown
from sirest.dynare.scanner import script
from sirest.dynare.source import Refusal, excerpt, read_text

OF_MATLAB = (".m", ".mat")
WORKBOOKS = (".xls", ".xlsx")
SUFFIXES = (*OF_MATLAB, ".csv", *WORKBOOKS)
MAX_BYTES = 50_000_000


def located(folder: Path, name: str) -> Path:
    """Dynare lets a file's name go without its suffix."""
    if (folder / name).suffix.lower() in SUFFIXES:
        return folder / name
    found = [path for suffix in SUFFIXES if (path := folder / (name + suffix)).is_file()]
    if len(found) != 1:
        raise Refusal(
            f"the data file {excerpt(name)} could be {found[0].name} or {found[1].name}."
            if found
            else f"there is no data file {excerpt(name)} beside it. Name one with --data FILE."
        )
    return found[0]


def cell_range(text: str) -> tuple[range, range]:
    """The rows, from one, and the columns, from zero, of a range such as B2:D200."""
    if not (found := re.fullmatch(r"([A-Z]{1,3})([0-9]{1,7}):([A-Z]{1,3})([0-9]{1,7})", text)):
        raise Refusal(f"xls_range is written as in B2:D200, not {excerpt(text)}.")
    left, right = (
        sum((ord(x) - ord("A") + 1) * 26**i for i, x in enumerate(reversed(letters)))
        for letters in (found[1], found[3])
    )
    return range(int(found[2]), int(found[4]) + 1), range(left - 1, right)


def _from_script(path: Path) -> Mapping[str, Any]:
    workspace = Workspace({}, Beside(path.parent))
    for statement in script(read_text(path, MAX_BYTES), path.name):
        with statement.place.blamed():
            for part in apart(statement):
                workspace.run(part)
    return workspace.values


def matlab_series(path: Path, columns: Mapping[str, str]) -> pd.DataFrame:
    """A column for each series, from the variable that `columns` names for it."""
    wanted: Sequence[str] = [*columns.values()]
    try:
        found = _from_script(path) if path.suffix.lower() == ".m" else read_mat(path, wanted)
    except Refusal as refusal:
        raise InputError(f"{path}: {refusal}") from None
    for name in wanted:
        if name not in found:
            raise InputError(f"{path}: it has no series {name}, which varobs lists.")
        if isinstance(value := found[name], Unknown):
            raise value.place.error(
                f"{name} comes from {value.origin}. Save the series that this file makes as .mat "
                "or .csv."
            )
        if not isinstance(value, float | np.ndarray):
            raise InputError(
                f"{path}: {name} is not a vector of 1 to {MOST_ENTRIES:,} real numbers. Text, "
                "tables and other objects are not read."
            )
        if np.size(value) != max(np.shape(value), default=1):
            raise InputError(f"{path}: {name} is a matrix, not one series.")
    if len({np.size(found[name]) for name in wanted}) > 1:
        lengths = ", ".join(f"{name} {np.size(found[name])}" for name in wanted)
        raise InputError(f"{path}: its series differ in length: {lengths}.")
    return pd.DataFrame({name: np.ravel(found[column]) for name, column in columns.items()})
