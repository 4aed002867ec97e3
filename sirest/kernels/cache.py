"""Machine code and cut fonts on disk, beside Numba's cache, under a digest of their sources."""

import hashlib
import os
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from sirest.kernels.lanes import kernel

MOST_FILES = 200
DIGEST = 32  # bytes, with which a file begins


@kernel
def _marker() -> None:
    """Never called. Numba finds a writable folder for it."""


@cache
def _folder() -> Path | None:
    return Path(path, "routines") if (path := _marker.stats.cache_path) else None


def key(*texts: str) -> str:
    return hashlib.sha256("\n".join(texts).encode()).hexdigest()


def load(name: str) -> bytes | None:
    """None if it is absent or damaged."""
    with suppress(OSError):
        content = (folder / name).read_bytes() if (folder := _folder()) else b""
        if hashlib.sha256(content[DIGEST:]).digest() == content[:DIGEST]:
            return content[DIGEST:]
    return None


def save(name: str, code: bytes) -> None:
    """In one step, since other processes may be reading. The oldest files make room."""
    if not (folder := _folder()):
        return
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
        for old in sorted(folder.iterdir(), key=os.path.getmtime)[:-MOST_FILES]:
            old.unlink()
        with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
            file.write(hashlib.sha256(code).digest() + code)
        Path(file.name).replace(folder / name)
