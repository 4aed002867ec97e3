"""What an unfinished run keeps on disk, and the rules for picking it up again."""

import io
import json
import shutil
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sirest.common.errors import InputError
from sirest.inference.ensemble import Ensemble
from sirest.runs.folder import CHECKPOINT, UNFINISHED, write_whole
from sirest.runs.migration import comparable
from sirest.runs.record import as_json, damaged, differences


def require_unchanged(folder: Path, old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    if changes := list(differences(old, json.loads(json.dumps(comparable(old, new))))):
        more = f"; and {len(changes) - 6} more" if len(changes) > 6 else ""
        raise InputError(
            f"{folder}: cannot resume with changed data or settings: "
            f"{'; '.join(changes[:6])}{more}. Restore them, or choose another folder."
        )


class FolderCheckpoints:
    """One file for each ensemble and round, beside a description of what is being estimated."""

    def __init__(self, folder: Path, stage: str = "") -> None:
        """The rounds of another `stage` are kept apart from the first's."""
        self._run, self._folder, self._stage = folder, folder / CHECKPOINT, stage
        self._description = self._folder / UNFINISHED

    @property
    def exist(self) -> bool:
        return self._description.exists()

    def begin(self, description: Mapping[str, Any]) -> None:
        self.clear()
        write_whole(self._description, as_json(description))

    def resume(self, description: Mapping[str, Any]) -> None:
        try:
            earlier = json.loads(self._description.read_bytes())
        except ValueError:
            raise damaged(self._run, "its checkpoint cannot be read") from None
        require_unchanged(self._run, earlier, description)

    def clear(self) -> None:
        """Remove only what is ours: the folder may be one of the user's."""
        self._description.unlink(missing_ok=True)
        for path in self._folder.glob("round-*-ensemble-*"):
            path.unlink()
        if self._folder.is_dir() and not any(self._folder.iterdir()):
            shutil.rmtree(self._folder)

    def _path(self, round_: int, index: int) -> Path:
        return self._folder / f"round-{self._stage}{round_}-ensemble-{index}.npz"

    def load(self, round_: int, index: int) -> Ensemble | None:
        try:
            with np.load(io.BytesIO(self._path(round_, index).read_bytes())) as arrays:
                return Ensemble.from_arrays(arrays)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None  # absent or damaged: the round is run again, to the same draws

    def save(self, round_: int, index: int, ensemble: Ensemble) -> None:
        stream = io.BytesIO()
        np.savez(stream, **ensemble.arrays())
        write_whole(self._path(round_, index), stream.getvalue())
