"""Counts the public Dynare files that sirest solves or can estimate, and why it refuses others.

    python scripts/dynare_public.py solve FOLDER            every distinct .mod file in it
    python scripts/dynare_public.py estimate FILE.mod...    the log posterior beside Dynare's

The second needs Octave and Dynare, which run a copy of each file's folder. Read the files first.
"""

import argparse
import multiprocessing
import shutil
import tempfile
import time
import warnings
from pathlib import Path

from dynare_batch import dynare, log_posterior

import sirest
from sirest.config.foresight import foresight_of
from sirest.dynare.commands import DETERMINISTIC
from sirest.dynare.files import ModSource

PATIENCE = 120  # seconds for a file


def _solve(file, root, pipe):
    warnings.simplefilter("ignore")
    try:
        source = ModSource.of(file, order=1, include_from=root)
        if (read := source.read()).task in DETERMINISTIC:
            foresight_of(read, source.period, None, {}).solve()
        else:
            source.model(read).irf(2)
        pipe.send("solved")
    except sirest.SirestError as error:
        pipe.send(f"refused: {error}")


def outcome(file, root):
    """In a process of its own, so that a hang can be ended."""
    ours, theirs = multiprocessing.Pipe()
    process = multiprocessing.get_context("fork").Process(target=_solve, args=(file, root, theirs))
    process.start()
    process.join(PATIENCE)
    process.kill()
    return ours.recv() if ours.poll() else "CRASHED" if process.exitcode else "HUNG"


def solve(folder):
    files = {each.read_bytes(): each for each in sorted(folder.rglob("*.mod"), reverse=True)}
    solved = 0
    sirest.STOCHASTIC_SIR.irf(1)  # so that each process finds the code loaded
    for file in sorted(files.values()):
        began, found = time.perf_counter(), outcome(file, folder)
        solved += found == "solved"
        print(
            f"{time.perf_counter() - began:5.1f} s  {file.relative_to(folder)}  {found}", flush=True
        )
    print(f"{solved} of {len(files)} are solved")


def estimate(files):
    warnings.simplefilter("ignore")
    agreeing = 0
    for file in files:
        with tempfile.TemporaryDirectory() as folder:
            copy = shutil.copytree(file.parent, Path(folder, "copy")) / file.name
            copy.with_suffix(".m").unlink(missing_ok=True)  # an older Dynare's, which is in the way
            (theirs,) = dynare([copy], folder)
        try:
            if isinstance(theirs, str):
                sirest.Problem.from_dynare(file)
                found = "read by sirest"
            else:
                ours, expected = log_posterior(file, theirs), theirs["log_posterior"][0]
                agreeing += abs(ours - expected) < 1e-6
                found = f"{ours:.7f}, and Dynare's is {expected:.7f}"
        except sirest.SirestError as error:
            found = f"refused: {error}"
        failure = f" (Dynare failed: {theirs})" if isinstance(theirs, str) else ""
        print(f"{file}  {found}{failure}", flush=True)
    print(f"{agreeing} of {len(files)} give Dynare's log posterior to 1e-6")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("task", choices=["solve", "estimate"])
    parser.add_argument("paths", nargs="+", type=Path)
    arguments = parser.parse_args()
    if arguments.task == "solve":
        solve(arguments.paths[0])
    else:
        estimate(arguments.paths)
