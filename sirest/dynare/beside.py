"""The files beside a model that it reads. A run keeps what was read of them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sirest.dynare.matfiles import read_mat
from sirest.dynare.numbers import Known, Numbers, Unknown, simplest
from sirest.dynare.source import Place, Refusal, excerpt, read_text

MOST_KEPT = 100_000  # entries of one matrix


def _plain(value: Any) -> Any:
    """For JSON, which has no NaN."""
    if isinstance(value, Mapping):
        return {name: _plain(each) for name, each in value.items()}
    if value is None or np.size(value) > MOST_KEPT:
        return None
    return [" ".join(map(repr, row)) for row in np.atleast_2d(value).tolist()]


def _restored(value: Any, unknown: Unknown) -> Any:
    if isinstance(value, Mapping):
        return {name: _restored(each, unknown) for name, each in value.items()}
    return unknown if value is None else simplest(np.array([x.split() for x in value], dtype=float))


@dataclass(frozen=True)
class Beside:
    """With no `folder`, there is only what was `kept`, by file name."""

    folder: Path | None = None
    kept: dict[str, Any] = field(default_factory=dict)

    @property
    def functions(self) -> frozenset[str]:
        """The names of the .m files."""
        files = self.folder.glob("*.m") if self.folder else map(Path, self.kept)
        return frozenset(each.stem for each in files if each.suffix == ".m")

    def _path(self, name: str) -> Path:
        path = (self.folder or Path()) / name
        is_inside = self.folder and path.resolve().is_relative_to(self.folder.resolve())
        if not (is_inside and path.is_file()):
            raise Refusal(f"there is no file {excerpt(name)} in the model's folder.")
        return path

    def text(self, name: str) -> str:
        if name not in self.kept:
            self.kept[name] = read_text(self._path(name))
        return str(self.kept[name])

    def loaded(self, name: str, place: Place) -> dict[str, Known]:
        """As by MATLAB's `load`. A text file holds one matrix, which has its name."""
        if not re.fullmatch(r"[\w./ -]{1,200}", name):
            raise Refusal(f"load takes the plain name of a file, not {excerpt(name)}.")
        name += "" if Path(name).suffix else ".mat"
        if name not in self.kept and name.lower().endswith(".mat"):
            self.kept[name] = _plain(read_mat(self._path(name)))
        elif name not in self.kept:
            text = re.sub("%.*", "", read_text(self._path(name)))
            self.kept[name] = _plain(
                {Path(name).stem: Numbers(dialect="matlab").value(f"[{text}]")}
            )
        origin = f"{name}, where it is not a matrix of at most {MOST_KEPT:,} real numbers"
        return dict(_restored(self.kept[name], Unknown(place, origin)))
