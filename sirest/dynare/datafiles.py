"""The data file of an estimation: a MATLAB file of either kind, a CSV file or a workbook."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from sirest.common.arrays import Floats
from sirest.common.errors import InputError
from sirest.dynare.grammar import sides
from sirest.dynare.scanner import WORD, Scanner, Statement
from sirest.dynare.source import Refusal, excerpt, lines_of, read_text
from sirest.reading.columns import Columns
from sirest.reading.text import fold

SUFFIXES = (".m", ".mat", ".csv", ".xls", ".xlsx")
MAX_BYTES = 50_000_000
DATE_HEADINGS = ("", "date", "dates", "time", "period", "quarter", "month", "year")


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


def _array(text: str) -> Floats:
    rows = [row.replace(",", " ").split() for row in re.split(r"[;\n]", text) if row.strip()]
    try:
        return np.array([[float(each) for each in row] for row in rows], ndmin=2)
    except ValueError:
        raise Refusal("this array must hold plain numbers, as many in each row.") from None


def _assigned(statement: Statement, arrays: dict[str, Floats]) -> tuple[str, Floats]:
    name, right = sides(statement.text)
    if right and re.fullmatch(WORD, name):
        if found := re.fullmatch(r"\[([^][]*)\]\s*(')?", right):
            return name, _array(found[1]).T if found[2] else _array(found[1])
        found = re.fullmatch(rf"({WORD})\s*\(\s*:\s*,\s*([0-9]{{1,6}})\s*\)", right)
        if found and found[1] in arrays and 1 <= int(found[2]) <= arrays[found[1]].shape[1]:
            return name, arrays[found[1]][:, [int(found[2]) - 1]]
    raise Refusal(
        f"{excerpt(statement.text)} is more than a plain array or a column of one, and sirest runs "
        "no MATLAB. Save the series that this file makes as .mat or .csv."
    )


def _from_script(path: Path) -> dict[str, Floats]:
    scanner, arrays = Scanner(lines_of(read_text(path, MAX_BYTES), path.name)), dict[str, Floats]()
    while scanner.next_word() is not None:
        for statement in scanner.matlab():
            with statement.place.blamed():
                name, arrays[name] = _assigned(statement, arrays)
    return arrays


def _from_mat(path: Path, names: Sequence[str]) -> dict[str, Floats]:
    import h5py
    from scipy.io import loadmat

    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                return {name: np.asarray(file[name], dtype=float) for name in names if name in file}
        found = loadmat(path, variable_names=names)
        return {
            name: found[name].astype(float, casting="same_kind") for name in names if name in found
        }
    except Exception:  # SciPy's reader fails in many ways on a damaged file
        raise InputError(
            f"{path}: its series cannot be read as real numbers. In MATLAB or Octave, save them "
            "again with the option -v7."
        ) from None


def _from_table(path: Path, names: Sequence[str], sheet: str | None) -> pd.DataFrame:
    """A first column that is no series, and is headed as one of dates, gives the dates."""
    columns, found = Columns.of(path, sheet), {}
    for name in names:
        if (count := columns.header.count(name)) != 1:
            raise columns.error(
                f"it has {count or 'no'} columns headed {name}. It has: "
                f"{', '.join(columns.header[:30])}."
            )
        found[name] = columns.numbers(name)
    table, first = pd.DataFrame(found), columns.header[0]
    if first not in names and fold(first) in DATE_HEADINGS:
        labels = columns.texts(first)
        if not labels.str.fullmatch(r"[0-9]{1,3}(\.0*)?").all():  # those only count the rows
            return table.set_axis(pd.DatetimeIndex(columns.dates(first)))
    return table


def read_data(path: Path, names: Sequence[str], sheet: str | None = None) -> pd.DataFrame:
    """A column for each name, by date if the file has dates."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such data file.")
    if path.suffix.lower() not in (".m", ".mat"):
        return _from_table(path, names, sheet)
    try:
        arrays = _from_script(path) if path.suffix.lower() == ".m" else _from_mat(path, names)
    except Refusal as refusal:
        raise InputError(str(refusal)) from None
    for name in names:
        if name not in arrays:
            raise InputError(f"{path}: it has no series {name}, which varobs lists.")
        if arrays[name].size != max(arrays[name].shape, default=0):
            raise InputError(f"{path}: {name} is a matrix, not one series.")
    if len({arrays[name].size for name in names}) > 1:
        lengths = ", ".join(f"{name} {arrays[name].size}" for name in names)
        raise InputError(f"{path}: its series differ in length: {lengths}.")
    return pd.DataFrame({name: arrays[name].ravel() for name in names})
