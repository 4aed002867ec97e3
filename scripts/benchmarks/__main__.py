"""Measures speed and memory. Comparisons are ratios of timings taken side by side."""

import argparse
import platform
import warnings

import estimation
import large
import likelihood
import paths
import processes
import readers
import scenarios

from sirest import DataWarning
from sirest.kernels.threads import available_cores

PARTS = {
    "likelihood": likelihood.run,
    "pandemic": likelihood.pandemic,
    "estimation": estimation.run,
    "modes": estimation.modes,
    "update": estimation.update,
    "smets-wouters": large.smets_wouters,
    "surge": large.surge,
    "sixty-parameters": large.sixty_parameters,
    "many-series": processes.many_series,
    "command": processes.command,
    "whole-pandemic": processes.whole_pandemic,
    "policy": processes.policy,
    "scenarios": scenarios.run,
    "readers": readers.run,
    "paths": paths.run,
}

parser = argparse.ArgumentParser("scripts/benchmark", description=__doc__)
parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; all by default")
chosen = parser.parse_args().parts or list(PARTS)
if unknown := [part for part in chosen if part not in PARTS]:
    parser.error(f"unknown part {unknown[0]}; choose from {', '.join(PARTS)}")
warnings.simplefilter("ignore", DataWarning)
print(f"Python {platform.python_version()} on {platform.machine()}, {available_cores()} cores")
for part in chosen:
    print(f"\n{part}", flush=True)
    PARTS[part]()
