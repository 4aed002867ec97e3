"""Writes tests/fixtures/dynare.json: what Dynare itself finds for two models that are not ours.

Run it in the project's environment, where Octave and Dynare are installed.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
# Each model's file, its data, and a point in the order of Dynare's parameter vector.
CASES = {
    "new_keynesian": (
        ROOT / "examples" / "new-keynesian" / "model.mod",
        ROOT / "examples" / "new-keynesian" / "simulated.csv",
        {
            "sigma_g": 0.15,
            "sigma_u": 0.12,
            "sigma_r": 0.14,
            "kappa": 0.07,
            "rho_g": 0.75,
            "target": 3.2,
        },
    ),
    "business_cycle": (
        ROOT / "scripts" / "dynare" / "business_cycle.mod",
        ROOT / "scripts" / "dynare" / "business_cycle.csv",
        {"sigma_a": 0.012, "habit": 0.65, "level": 1.08},
    ),
}
COMMANDS = """
options_.riccati_tol = 0; options_.solve_tolf = 1e-14; options_.dynatol.f = 1e-14;
estimation(datafile='data.csv', mode_compute=0, mh_replic=0, plot_priors=0, nograph, cova_compute=0);
options_.qz_criterium = 1 - 1e-6;
point = [POINT]';
value = dsge_likelihood(point, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, prior_bounds(bayestopt_, 1e-10), oo_);
prior = priordens(point, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
printf('\\nRESULT log_likelihood %.12f\\nRESULT log_prior %.12f\\n', -value - prior, prior);
M_ = set_all_parameters(point, estim_params_, M_);
stoch_simul(order=1, irf=8, nograph, noprint);
for name = fieldnames(oo_.irfs)'
  printf('\\nRESULT %s', name{1}); printf(' %.12g', oo_.irfs.(name{1})); printf('\\n');
end
"""  # noqa: E501


def results(model, data, point):
    with tempfile.TemporaryDirectory() as folder:
        commands = COMMANDS.replace("POINT", " ".join(map(str, point.values())))
        Path(folder, "m.mod").write_text(model.read_text() + commands)
        data.to_csv(Path(folder, "data.csv"), index=False)
        command = ["octave", "--no-gui", "--eval", "dynare m"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    found = {
        n: list(map(float, x.split())) for n, x in re.findall(r"RESULT (\w+) (.*)", done.stdout)
    }
    if len(found) < 3:
        sys.exit(done.stdout[-2000:] + done.stderr[-2000:])
    return {"point": point, **{name: x[0] if len(x) == 1 else x for name, x in found.items()}}


if __name__ == "__main__":
    reference = {
        name: results(model, pd.read_csv(data, index_col=0), point)
        for name, (model, data, point) in CASES.items()
    }
    text = re.sub(r"\n {6}|\n {4}(?=\])", " ", json.dumps(reference, indent=2))
    (ROOT / "tests" / "fixtures" / "dynare.json").write_text(text + "\n")
