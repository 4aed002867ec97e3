"""The files of these tests, in each variant for which Dynare's answers are kept."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd

FILES = Path(__file__).with_name("files")
# Each has macros to define, and options of `estimation`.
ESTIMATIONS = {
    "plain": ("", ""),
    "window": ("", ", first_obs=5, nobs=20, presample=3"),
    "vague": ("", ", lik_init=2"),
    "vague with presample": ("", ", lik_init=2, presample=4"),
    "prefilter": ("centred", ", prefilter=1"),
    "loglinear": ("", ", loglinear"),
    "trend": ("trend", ", first_obs=3"),
    "trend and prefilter": ("trend centred", ", first_obs=3, prefilter=1"),
    "unit root": ("prices", ""),
}
# The macros of policy_round.mod.
ROUNDS = ("", "correlated", "sizes", "calibrated", "simulated")


def data():
    rows = np.arange(40)
    table = pd.DataFrame({"y": 2 + 0.3 * np.sin(rows), "w": 2.5 + np.cos(0.7 * rows) / 2}).round(6)
    table.loc[11, "w"] = np.nan
    return table


def written(folder, name, macros="", ending=""):
    path = Path(folder, f"{name}.mod")
    first = "".join(f"@#define {macro} = true\n" for macro in macros.split())
    path.write_text(first + (FILES / path.name).read_text() + ending)
    return path


def estimation(folder, variant="plain", datafile="observed.csv"):
    macros, options = ESTIMATIONS[variant]
    data().to_csv(Path(folder, "observed.csv"), index=False, na_rep="NaN")
    command = f"estimation(datafile='{datafile}', mode_compute=0, mh_replic=0, nograph{options});\n"
    return written(folder, "estimated", macros, command)


def policy_round(folder, macros=""):
    shutil.copy(FILES.parents[2] / "examples/new-keynesian/simulated.csv", folder)
    return written(folder, "policy_round", macros)
