"""The way in: from a .mod file, or from the text of one that a run has kept, to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from sirest.common.errors import require_known
from sirest.common.periods import PERIODS, PeriodName
from sirest.dynare.macros import expanded
from sirest.dynare.priors import estimated
from sirest.dynare.reader import ModFile, read
from sirest.dynare.source import Line, Place, lines_of
from sirest.dynare.translation import Translation, require_first_order
from sirest.modelling.model import Model

Folders: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass(frozen=True)
class ModSource:
    """A file's expanded `lines`, and how to read them. `functions` are the .m files beside it."""

    name: str
    lines: Sequence[Line]
    period: PeriodName = "quarter"
    order: int | None = None
    to_estimate: bool = False
    functions: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        path: str | PathLike[str],
        period: PeriodName = "quarter",
        order: int | None = None,
        include_from: Folders = (),
        to_estimate: bool = False,
    ) -> "ModSource":
        require_known("period", [period], PERIODS)
        file = Path(path).expanduser()
        folders = [include_from] if isinstance(include_from, str | PathLike) else include_from
        lines = expanded(file, [Path(each).expanduser() for each in folders])
        functions = frozenset(each.stem for each in file.parent.glob("*.m"))
        return cls(file.stem, lines, period, order, to_estimate, functions)

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ModSource":
        lines = lines_of("\n".join(record["lines"]), f"{record['name']}.mod as expanded")
        return cls(record["name"], lines, record["period"], record["order"], record["to_estimate"])

    def record(self) -> dict[str, Any]:
        options = {key: getattr(self, key) for key in ("name", "period", "order", "to_estimate")}
        return options | {"lines": [each.text for each in self.lines]}

    def read(self) -> ModFile:
        return read(self.lines, self.name, self.functions, self.to_estimate)

    def model(self, file: ModFile | None = None) -> Model:
        """`file` is this one, if it has been read already."""
        file = file or self.read()
        with Place(f"{self.name}.mod", 1).blamed():
            require_first_order(file, self.order)
            levels = file.initial.values | (file.terminal.values if file.terminal else {})
            translation, priors = estimated(
                Translation(file, self.period, levels), self.to_estimate
            )
            return replace(translation.model(), priors=priors, source=self.record())
