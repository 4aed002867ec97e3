"""The versions that a run's record and its report name."""

from importlib.metadata import version
from platform import python_version

PACKAGES = ("sirest", "numpy", "scipy", "numba", "emcee", "arviz")


def versions() -> dict[str, str]:
    return {"python": python_version()} | {name: version(name) for name in PACKAGES}
