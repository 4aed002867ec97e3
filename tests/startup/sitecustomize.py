"""Gives a Python process other random draws, or a generic processor, as its environment asks.

conftest.py puts this folder on PYTHONPATH, so every process that a test starts does the same.
"""

import os
import sys
from importlib.machinery import PathFinder
from numbers import Integral


def shift_seeds(random):
    """Every generator of sirest and of the tests comes from `default_rng`, or from one that did."""
    plain, shift = random.default_rng, int(os.environ["SIREST_TEST_SEED"])

    def default_rng(seed=None):
        if isinstance(seed, Integral | list | tuple):
            seed = random.SeedSequence(seed, spawn_key=(shift, 0))
        return plain(seed)

    random.default_rng = default_rng


def hide_processor(binding):
    """sirest's traced code is compiled for what LLVM says of the host, whatever Numba is told."""
    binding.get_host_cpu_name = lambda: "generic"
    binding.get_host_cpu_features = binding.FeatureMap


class OnImport:
    """Changes a module once it is imported, since a test checks that --help imports no NumPy."""

    def __init__(self, name, change):
        self.name, self.change = name, change
        if name in sys.modules:
            change(sys.modules[name])
        else:
            sys.meta_path.insert(0, self)

    def find_spec(self, name, path, target=None):
        if name != self.name:
            return None
        spec = PathFinder.find_spec(name, path)
        execute = spec.loader.exec_module

        def execute_and_change(module):
            execute(module)
            self.change(module)

        spec.loader.exec_module = execute_and_change
        return spec


# Applied twice, as in a worker of pytest-xdist, these do what they do once.
if int(os.environ.get("SIREST_TEST_SEED") or 0):
    OnImport("numpy.random", shift_seeds)
if os.environ.get("NUMBA_CPU_NAME") == "generic":
    OnImport("llvmlite.binding", hide_processor)
