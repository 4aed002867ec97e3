"""Writing to a folder so that a crash or a full disk never leaves it half changed.

New files are written whole under `.staging`. Renaming that to `.ready` is the single step at
which they count; moving them into place can then be finished by whoever comes next. If a file
cannot be replaced, renaming `.ready` to `.undo` is the single step back.
"""

import filecmp
import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from sirest.common.errors import InputError, SirestError

STAGING, READY, UNDO, LOCK = ".staging", ".ready", ".undo", ".lock"
STALE, ADDED, OLD = ".stale.json", ".added.json", ".old"  # within those folders
RECORD, CHECKPOINT, UNFINISHED = "run.json", "checkpoint", "problem.json"


def write_synced(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


def write_whole(path: Path, content: bytes) -> None:
    """One file, all of it or none."""
    temporary = path.with_name(path.name + ".part")
    try:
        write_synced(temporary, content)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def _within(path: Path, folder: Path) -> bool:
    return path.resolve().is_relative_to(folder.resolve())


def _listed(listing: Path, folder: Path) -> list[Path]:
    """The files that a listing names, but none outside the folder."""
    paths = [folder / name for name in json.loads(listing.read_text())] if listing.exists() else []
    return [path for path in paths if _within(path, folder)]


def _moves(source: Path, folder: Path) -> list[tuple[Path, Path]]:
    """Where each file under `source` belongs. The record goes last: who finds it finds the rest."""
    names = [path.relative_to(source) for path in source.rglob("*") if path.is_file()]
    names = [name for name in names if name.parts[0] not in (STALE, ADDED, OLD)]
    return [(source / name, folder / name) for name in sorted(names, key=_is_record)]


def _is_record(name: Path) -> bool:
    return name.suffix == ".json"


def _keep(path: Path, copy: Path) -> None:
    copy.parent.mkdir(parents=True, exist_ok=True)
    try:
        copy.hardlink_to(path)
    except OSError:  # not every file system has links
        shutil.copy2(path, copy)


def _undo(folder: Path) -> None:
    undo = folder / UNDO
    for path in _listed(undo / ADDED, folder):
        if path.is_file():
            path.unlink()
    for kept, target in _moves(undo / OLD, folder):
        if not (target.is_file() and filecmp.cmp(kept, target, shallow=False)):
            kept.replace(target)
    shutil.rmtree(undo, ignore_errors=True)


def _finish(folder: Path) -> None:
    ready = folder / READY
    moves, target = _moves(ready, folder), folder
    try:
        for path, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            path.replace(target)
        for target in _listed(ready / STALE, folder):
            target.unlink(missing_ok=True)
            with suppress(OSError):  # the folders that this has emptied
                for emptied in target.relative_to(folder).parents[:-1]:
                    (folder / emptied).rmdir()
    except OSError as error:
        if not (ready / ADDED).exists():  # begun by a release that kept no way back
            raise _held(
                target, error, "The new results will be moved in at the next use."
            ) from None
        ready.rename(folder / UNDO)
        _undo(folder)
        raise _held(target, error, "Earlier results are intact.") from None
    with suppress(FileNotFoundError):
        ready.rename(folder / STAGING)  # from here on it is only litter
    shutil.rmtree(folder / STAGING, ignore_errors=True)


def _held(path: Path, error: OSError, outcome: str) -> SirestError:
    return SirestError(
        f"{path}: cannot be replaced: {error.strerror or error}. If a program has it open, close "
        f"it and try again. {outcome}"
    )


def commit(folder: Path, files: Mapping[str, bytes], stale: Iterable[str] = ()) -> None:
    """Write `files` and delete the `stale` patterns, all or nothing. The folder must be locked."""
    staging = folder / STAGING
    found = (path for pattern in stale for path in folder.glob(pattern))
    old = sorted({path.relative_to(folder).as_posix() for path in found} - set(files))
    added = [name for name in files if not (folder / name).is_file()]
    lists = {STALE: json.dumps(old).encode(), ADDED: json.dumps(added).encode()}
    try:
        for name, content in {**files, **lists}.items():
            write_synced(staging / name, content)
        for name in {*files, *old} - set(added):
            _keep(folder / name, staging / OLD / name)
        staging.rename(folder / READY)
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    _finish(folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Sole use of a folder. The system drops the lock when its holder dies."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / LOCK, timeout=0):
            shutil.rmtree(folder / STAGING, ignore_errors=True)
            _undo(folder)
            _finish(folder)
            yield
    except Timeout:
        raise InputError(
            f"{folder}: another sirest process is writing here. Wait, or choose another folder."
        ) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        path = Path(os.fsdecode(error.filename)) if isinstance(error.filename, str) else folder
        if path.resolve() not in folder.resolve().parents and not _within(path, folder):
            raise SirestError(f"{path}: {error.strerror or error}.") from None
        where = "" if path == folder else f" ({path.name})"
        raise SirestError(
            f"{folder}: cannot write here{where}: {error.strerror or error}. "
            "Earlier results are intact."
        ) from None


def require_vacant(
    folder: Path, advice: str = "Choose another folder, or pass --overwrite."
) -> None:
    """Refuse a folder in which new results could replace something."""
    names = {path.name for path in folder.iterdir() if not path.name.startswith(".")}
    if (folder / CHECKPOINT / UNFINISHED).exists() and RECORD not in names:
        raise InputError(
            f"{folder} holds an unfinished run. Pass --resume to finish it, "
            "or --overwrite to start again."
        )
    if names - {CHECKPOINT}:
        what = "an earlier run" if RECORD in names else "files"
        raise InputError(f"{folder} already holds {what}. {advice}")


def settle(folder: Path) -> None:
    """Finish a commit that was cut short, if there is one."""
    if (folder / READY).exists() or (folder / UNDO).exists():
        with locked(folder):
            pass


def slug(name: str) -> str:
    """A name that is safe for any file system."""
    return "-".join(re.findall(r"[^\W_]+", name.casefold()))[:50] or "run"


def numbered(name: str) -> Iterator[Path]:
    """runs/name, runs/name-2, ..."""
    for number in count(1):
        yield Path("runs") / (slug(name) if number == 1 else f"{slug(name)}-{number}")


def fresh_folder(name: str) -> Path:
    """Create the first of the `numbered` folders that does not exist."""
    folders = numbered(name)
    while True:
        folder = next(folders)
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        except OSError as error:
            raise SirestError(
                f"cannot create {folder}: {error.strerror}. Pass --out DIR."
            ) from None
        return folder
