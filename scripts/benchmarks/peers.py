"""The programs that sirest is measured against, and small helpers for timing."""

import re
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

# The point at which scripts/dynare/stochastic_sir.mod evaluates its likelihood.
POINT = np.array([0.4, 0.01, 0.02, 0.03, 0.04, 0.9, 0.8, 0.5, 0.6, 0.7, -0.005])


def seconds(function, repeats=1):
    start = time.perf_counter()
    for _ in range(repeats):
        function()
    return (time.perf_counter() - start) / repeats


def show(label, value):
    print(f"  {label:<66}{value}", flush=True)


def statsmodels_filter(problem):
    """The same observations and the same small state space, already solved at POINT."""
    space = problem.engine.space(dict(zip(problem.parameters, POINT, strict=True)), 1)
    plan, (n, shocks) = space.schedule, space.solution.impact.shape[1:]
    (periods, series), size = plan.data.shape, n + plan.sum_of.max() + 1
    design, transition = np.zeros((series, size, periods)), np.zeros((size, size, periods))
    transition[:n, :n] = space.solution.transition[0, :, :, None]
    for s, row in enumerate(space.design[0]):
        design[s, :n] = np.outer(row, plan.own[:, s])
        if plan.sum_of[s] >= 0:
            at = n + plan.sum_of[s]
            design[s, at], transition[at, at] = 1, plan.keep[:, s]
            transition[at, :n] = np.outer(row, plan.carry[:, s])
    peer = KalmanFilter(series, size, shocks)
    peer.bind(plan.data.copy())
    peer["design"], peer["transition"], peer["state_cov"] = design, transition, np.eye(shocks)
    peer["selection"] = np.pad(space.solution.impact[0], ((0, size - n), (0, 0)))
    peer.initialize_known(np.zeros(size), np.pad(space.covariance[0], (0, size - n)))
    peer.loglike()
    return peer


def dynare(model):
    """As `dynare_in`, for a model in scripts/dynare."""
    with tempfile.TemporaryDirectory() as folder:
        shutil.copytree(Path(__file__).parents[1] / "dynare", folder, dirs_exist_ok=True)
        return dynare_in(folder, model)


def dynare_in(folder, model):
    """The RESULT lines that a model prints, or None where Dynare does not run."""
    if not shutil.which("octave"):
        return None
    command = ["octave", "--no-gui", "--eval", f"dynare {model}"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    results = re.findall("RESULT.*", done.stdout)
    if not results:
        print("  Octave:", *re.findall("error: .*", done.stderr)[:1])
    return "\n".join(results) or None


def figure(results, name):
    return float(re.search(rf"{name} (\S+)", results)[1])
