"""The way in: from a .mod file, or from the text of one that a run has kept, to a model."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from sirest.common.errors import require_known
from sirest.common.periods import PERIODS, PeriodName
from sirest.dynare.beside import Beside
from sirest.dynare.macros import expanded
from sirest.dynare.priors import estimated, require_estimable
from sirest.dynare.reader import ModFile, read
from sirest.dynare.source import Line, Place, lines_of
from sirest.dynare.translation import Translation, require_first_order
from sirest.modelling.model import Model

Folders: TypeAlias = str | PathLike[str] | Sequence[str | PathLike[str]]


@dataclass(frozen=True)
class ModSource:
    """A file's expanded `lines`, and how to read them.

    The run of an earlier release is read `as_released`, so that its equations stay as they were.
    """

    name: str
    lines: Sequence[Line]
    period: PeriodName = "quarter"
    order: int | None = None
    to_estimate: bool = False
    beside: Beside = field(default_factory=Beside)
    as_released: bool = False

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
        return cls(file.stem, lines, period, order, to_estimate, Beside(file.parent))

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "ModSource":
        lines = lines_of("\n".join(record["lines"]), f"{record['name']}.mod as expanded")
        options = {key: record[key] for key in ("period", "order", "to_estimate")}
        beside = Beside(None, record.get("beside", {}))
        return cls(
            record["name"], lines, **options, beside=beside, as_released="beside" not in record
        )

    def record(self) -> dict[str, Any]:
        options = {key: getattr(self, key) for key in ("name", "period", "order", "to_estimate")}
        options |= {} if self.as_released else {"beside": self.beside.kept}
        return options | {"lines": [each.text for each in self.lines]}

    def read(self) -> ModFile:
        return read(self.lines, self.name, self.beside, self.to_estimate, self.as_released)

    def model(self, file: ModFile | None = None) -> Model:
        """`file` is this one, if it has been read already."""
        file = file or self.read()
        with Place(f"{self.name}.mod", 1).blamed():
            require_first_order(file, self.order)
            if self.to_estimate and not self.as_released:
                require_estimable(file, self.beside.functions)
            translation = Translation(file, self.period, file.levels.stated)
            translation, priors = estimated(translation, self.to_estimate)
            return replace(translation.model(), priors=priors, source=self.record())
