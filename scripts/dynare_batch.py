"""Dynare's answers for many files from one Octave process, and sirest's in the same form."""

import re
import subprocess
from pathlib import Path

import numpy as np

import sirest

SHOW = "printf('\\nRESULT %s', {}); printf(' %.15g', {}); printf('\\n');\n"
RESPONSES = (
    f"\nfor name = fieldnames(oo_.irfs)'\n{SHOW.format('name{1}', 'oo_.irfs.(name{1})')}end\n"
)
PATHS = "\nfor i = 1:M_.orig_endo_nbr\n{}end\n".format(
    SHOW.format("M_.endo_names{i}", "oo_.endo_simul(i, M_.maximum_lag + (1:options_.periods))")
)
# These only draw, and are left undone.
DRAWING = "axis figure hold ksdensity legend plot subplot title xlabel ylabel"
# It takes the place of Dynare's function, and stops after one evaluation at the starting point.
ESTIMATION = f"""function none = dynare_estimation(var_list, varargin)
global M_ options_ oo_ estim_params_ bayestopt_
options_.mode_file = ''; options_.plot_priors = 0; options_.mh_replic = 0;
options_.load_mh_file = 0; options_.mode_compute = 0; options_.riccati_tol = 0;
options_.diffuse_riccati_tol = 0; options_.nobs = max(options_.nobs);
[data, about, point, ~, M_, options_, oo_, estim_params_, bayestopt_, bounds] = ...
    dynare_estimation_init(var_list, M_.fname, [], M_, options_, oo_, estim_params_, bayestopt_);
b = bayestopt_; e = estim_params_;
[value, info] = dsge_likelihood(point, data, about, options_, M_, e, b, bounds, oo_);
if info(1), error('no likelihood at the starting point: code %d', info(1)); end
kinds = repelem({{'sigma_', 'error_', '', '', ''}}, [e.nvx e.nvn e.ncx e.ncn e.np]);
for i = 1:numel(point)
{SHOW.format("regexprep([kinds{i} b.name{i}], '[ ,]+', '_')", "point(i)")}end
{SHOW.format("'log_posterior'", "-value")}error('finished');
"""


def dynare(files, folder):
    """For each file, its results by name, or the reason that it has none."""
    (folder := Path(folder, "shadow")).mkdir(exist_ok=True)
    (folder / "dynare_estimation.m").write_text(ESTIMATION)
    for name in DRAWING.split():
        text = f"function varargout = {name}(varargin)\nvarargout = cell(1, nargout);\n"
        (folder / f"{name}.m").write_text(text)
    script = f"pkg load io; addpath('{folder}');\n" + "".join(
        f"printf('\\nFILE\\n'); try; cd('{file.parent}');"
        f"copyfile('{folder}/dynare_estimation.m', '.'); dynare {file.stem} nolog nograph;"
        "catch error; printf('\\nFAILED %s\\n', error.message); end; clear all;\n"
        for file in files
    )
    (folder / "batch.m").write_text(script)
    command = ["octave", "--no-gui", "--quiet", str(folder / "batch.m")]
    done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    answers = []
    for text in done.stdout.split("\nFILE\n")[1:]:
        found = re.findall(r"^RESULT (\w+) (.*)", text, re.MULTILINE)
        causes = re.findall(r"^(?:ERROR:|FAILED) (.*)", text, re.MULTILINE) or ["no result"]
        answers.append({name: [*map(float, x.split())] for name, x in found} or causes[0])
    return answers + ["Octave stopped"] * (len(files) - len(answers))


def log_posterior(file, theirs, **options):
    """At Dynare's starting point."""
    problem, point = sirest.Problem.from_dynare(file, **options), {}
    for name in problem.parameters:
        swapped = "_".join(["corr", *name.split("_")[:0:-1]])
        names = (name, name.rstrip("_"), name.removesuffix("_with_trend"), swapped)
        point[name] = next(theirs[each][0] for each in names if each in theirs)
    return problem.log_likelihood(point) + problem.log_prior(point)


def largest_gap(ours, theirs):
    """Dynare leaves out the responses to a shock of size zero."""
    return max(np.abs(np.subtract(ours[name], path)).max() for name, path in theirs.items())
