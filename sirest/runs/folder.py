"""Writing to a folder so that a crash or a full disk never leaves it half changed.

New files are written whole under `.staging`. Renaming that to `.ready` is the single step at
which they count; moving them into place can then be finished by whoever comes next.
"""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock, Timeout

from sirest.errors import InputError, SirestError

STAGING, READY, STALE, LOCK = ".staging", ".ready", ".stale.json", ".lock"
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


def _finish(folder: Path) -> None:
    ready = folder / READY
    if (ready / STALE).exists():
        for name in json.loads((ready / STALE).read_text()):
            if (folder / name).resolve().is_relative_to(folder.resolve()):
                (folder / name).unlink(missing_ok=True)
        (ready / STALE).unlink()
    # The record goes last, so that a reader who finds it finds the rest.
    for path in sorted(ready.rglob("*"), key=lambda path: path.suffix == ".json"):
        if path.is_file():
            target = folder / path.relative_to(ready)
            target.parent.mkdir(exist_ok=True)
            path.replace(target)
    shutil.rmtree(ready, ignore_errors=True)


def commit(folder: Path, files: Mapping[str, bytes], stale: Iterable[str] = ()) -> None:
    """Write `files` and delete the `stale` patterns, all or nothing. The folder must be locked."""
    staging = folder / STAGING
    old = [
        path.relative_to(folder).as_posix() for pattern in stale for path in folder.glob(pattern)
    ]
    try:
        for name, content in {**files, STALE: json.dumps(old).encode()}.items():
            write_synced(staging / name, content)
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
            _finish(folder)
            yield
    except Timeout:
        raise InputError(
            f"{folder}: another sirest process is writing here. Wait, or choose another folder."
        ) from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SirestError(
            f"{folder}: cannot write here: {error.strerror or error}. Earlier results are intact."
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
    if (folder / READY).exists():
        with locked(folder):
            pass


def numbered(name: str) -> Iterator[Path]:
    """runs/name, runs/name-2, ... with the name made safe for any file system."""
    slug = "-".join(re.findall(r"[^\W_]+", name.casefold()))[:50] or "run"
    for number in count(1):
        yield Path("runs") / (slug if number == 1 else f"{slug}-{number}")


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
