"""Scenarios on 1,000 draws of the whole-pandemic run, in this code and in a release."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from peers import show
from processes import COMMAND, measure, release_in

RELEASE = "e94b812"
RELEASED = {
    "no vaccines, the first of its process": {"off": ["vaccinated"]},
    "vaccines four weeks earlier": {"shift": {"vaccinated": -4}},
    "the wedge a week earlier": {"shift": {"wedge": -1}},
    "no containment shock": {"off": ["mu"]},
    "no fear": {"changes": {"fear": 0}},
}
CLOSURE = {"given": {"wedge": [0.3] * 4}, "start": "2023-03-11", "until": "2023-09-02"}
NEW = {"a closure past the sample's end": CLOSURE}
# Prints each question's seconds, and how many engines and compiled routines it built.
TIMED = """
import json, sys, time
import sirest
from sirest.kernels.tracing import Compiled
from sirest.statespace.engine import Engine

fit, built, rows = sirest.load(sys.argv[1]), [], []
fit.quantities()  # draws the histories, which all scenarios share
for kind in (Compiled, Engine):
    def counted(*arguments, initialise=kind.__init__):
        built.append(initialise(*arguments))
    kind.__init__ = counted
for options in json.loads(sys.argv[2]):
    start, before = time.perf_counter(), len(built)
    fit.counterfactual(**options)
    rows.append((time.perf_counter() - start, len(built) - before))
print(json.dumps(rows))
"""


def timed(run, questions, **environment):
    command = [sys.executable, "-P", "-c", TIMED, run, json.dumps(list(questions.values()))]
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, check=True)
    return json.loads(done.stdout)


def run():
    with tempfile.TemporaryDirectory() as folder:
        if not (old := release_in(folder, RELEASE)):
            return
        saved, theirs = Path(folder, "run"), {"PYTHONPATH": str(old)}
        options = ["--preset", "whole-pandemic", "--no-figures", "--out", saved]
        measure(COMMAND, "estimate", *options, **theirs)
        pairs = [(timed(saved, RELEASED | NEW), timed(saved, RELEASED, **theirs)) for _ in range(5)]
    now, then = (np.median(each, axis=0) for each in zip(*pairs, strict=True))
    for index, label in enumerate(RELEASED | NEW):
        show(label, "{:.2f} s, {:.0f} built".format(*now[index]))
        if label in RELEASED:
            ratio = now[index, 0] / then[index, 0]
            show(f"  over {RELEASE}", f"{ratio:.2f}; it built {then[index, 1]:.0f}")
