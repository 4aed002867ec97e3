"""The real numbers in a MATLAB file of either kind. Text and objects are never taken for them."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sirest.common.errors import InputError
from sirest.dynare.numbers import MOST_ENTRIES

NUMERIC = ("double", "single", "logical", "int", "uint")


def _of_hdf5(item: Any, depth: int) -> Any:
    import h5py

    kind = item.attrs.get("MATLAB_class", b"double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if isinstance(item, h5py.Group):
        return _members(item, item, depth + 1) if kind == "struct" and not depth else None
    is_plain = not ({"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs) or item.external)
    if not (is_plain and kind.startswith(NUMERIC) and item.dtype.kind in "fiub" and item.ndim < 3):
        return None
    return np.atleast_2d(np.asarray(item, dtype=float)).T if item.size <= MOST_ENTRIES else None


def _members(group: Any, names: Collection[str], depth: int = 0) -> dict[str, Any]:
    import h5py

    # A link could lead to any other file.
    own = (x for x in names if isinstance(group.get(x, getlink=True), h5py.HardLink))
    return {name: _of_hdf5(group[name], depth) for name in own}


def _of_scipy(value: Any, depth: int = 0) -> Any:
    if type(value) is not np.ndarray:
        return None
    if value.dtype.names and value.size == 1 and not depth:
        return {name: _of_scipy(value[name].item(), 1) for name in value.dtype.names}
    is_real = value.dtype.kind in "fiub" and value.ndim == 2 and value.size
    return value.astype(float) if is_real else None


def read_mat(path: Path, names: Collection[str] | None = None) -> Mapping[str, Any]:
    """Matrices, and structures of them. What is neither, or is empty or too large, is None."""
    import h5py
    from scipy.io import loadmat, whosmat

    try:
        if h5py.is_hdf5(path):
            with h5py.File(path) as file:
                return _members(file, names or [x for x in file if not x.startswith("#")])
        sizes = {n: np.prod(shape, dtype=float) for n, shape, _ in whosmat(path)}
        sizes = {name: size for name, size in sizes.items() if not names or name in names}
        small = [name for name, size in sizes.items() if size <= MOST_ENTRIES]
        found = loadmat(path, variable_names=small) if small else {}
        return {name: _of_scipy(found.get(name)) for name in sizes}
    except Exception:  # SciPy's reader fails in many ways on a damaged file
        raise InputError(
            f"{path}: it cannot be read as a MATLAB file. In MATLAB or Octave, save it again with "
            "the option -v7."
        ) from None
