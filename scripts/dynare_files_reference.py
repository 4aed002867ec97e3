"""Writes tests/fixtures/dynare-files.json: what Dynare itself finds for tests/dynare/files.

Run it in the project's environment, where Octave and Dynare are installed.
"""

import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT))

from tests.dynare import variants  # noqa: E402

SHOW = "printf('\\nRESULT %s', {}); printf(' %.13g', {}); printf('\\n');\n"
RESPONSES = (
    "set_param_value('rho', 0.8);\nstoch_simul(order=1, irf=9, nograph, irf_plot_threshold=0);\n"
    f"for name = fieldnames(oo_.irfs)'\n{SHOW.format('name{1}', 'oo_.irfs.(name{1})')}end\n"
    + SHOW.format("'steady_state'", "oo_.steady_state(1:M_.orig_endo_nbr)")
    + SHOW.format("'sd'", "sqrt(diag(oo_.var))")
)
# At the values that the file starts from.
LIKELIHOOD = """options_.riccati_tol = 0; options_.qz_criterium = 1 + 1e-6;
point = get_all_parameters(estim_params_, M_); bounds = prior_bounds(bayestopt_, 1e-10);
value = dsge_likelihood(point, dataset_, dataset_info, options_, M_, estim_params_, bayestopt_, bounds, oo_);
prior = priordens(point, bayestopt_.pshape, bayestopt_.p6, bayestopt_.p7, bayestopt_.p3, bayestopt_.p4);
"""  # noqa: E501
LIKELIHOOD += SHOW.format("'log_likelihood'", "-value - prior") + SHOW.format(
    "'log_prior'", "prior"
)
PATHS = f"for i = 1:3\n{SHOW.format('M_.endo_names{i}', 'oo_.endo_simul(i, M_.maximum_lag + (1:60))')}end\n"  # noqa: E501
# Without random numbers, the means of Dynare's conditional forecast are exact.
NO_NOISE = "function x = randn(m, n)\nx = 0;\nif isnumeric(m), x = zeros(m, n); end\n"


def fields(prefix, structure, part=""):
    shown = SHOW.format(f"['{prefix}_' name{{1}}]", f"{structure}.(name{{1}}){part}")
    return f"for name = fieldnames({structure})'\n{shown}end\n"


def of_a_round(macros):
    conditional = fields("conditional", "oo_.conditional_forecast.cond.Mean", "(2:end)")
    if macros == "simulated":
        return conditional + SHOW.format(
            "'shares'", "oo_.conditional_variance_decomposition(1, :, :)"
        )
    text = fields("shock", "oo_.SmoothedShocks") + fields("smoothed", "oo_.SmoothedVariables")
    text += fields("updated", "oo_.UpdatedVariables")
    text += "shock_decomposition(parameter_set=calibration, nograph) y;\n"
    text += SHOW.format("'parts_of_y'", "oo_.shock_decomposition(1, 1:4, :)")
    if macros == "calibrated":
        return text
    return conditional + fields("forecast", "oo_.forecast.Mean") + text + LIKELIHOOD


def results(path, commands):
    path.write_text(path.read_text() + commands)
    command = ["octave", "--no-gui", "--eval", f"dynare {path.stem}"]
    done = subprocess.run(command, cwd=path.parent, capture_output=True, text=True)
    if not (found := re.findall(r"RESULT (\w+) (.*)", done.stdout)):
        sys.exit(done.stdout[-1500:] + done.stderr[-1500:])
    numbers = {name: [float(each) for each in text.split()] for name, text in found}
    return {name: [x if x == x else None for x in each] for name, each in numbers.items()}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        reference = {"features": results(variants.written(folder, "features"), RESPONSES)}
        for macro in ("", "history"):
            path = variants.written(folder, "foresight", macro)
            reference[f"foresight {macro}".strip()] = results(path, PATHS)
        reference |= {
            variant: results(variants.estimation(folder, variant), LIKELIHOOD)
            for variant in variants.ESTIMATIONS
            if variant != "unit root"  # its likelihood is the plain one
        }
        Path(folder, "randn.m").write_text(NO_NOISE)
        for macros in variants.ROUNDS:
            path = variants.policy_round(folder, macros)
            table = Path(folder, "simulated.csv")  # Dynare wants no column of dates
            table.write_text(re.sub(r"(?m)^\w+,", "", table.read_text()))
            # Dynare's filter would otherwise stop updating its gain, and so miss any later size.
            path.write_text("options_.riccati_tol = 0;\n" + path.read_text())
            reference[f"round {macros}".strip()] = results(path, of_a_round(macros))
    text = re.sub(r"\n {6}|\n {4}(?=\])", " ", json.dumps(reference, indent=2))
    (ROOT / "tests" / "fixtures" / "dynare-files.json").write_text(text + "\n")
