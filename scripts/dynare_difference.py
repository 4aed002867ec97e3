"""Generates seeded .mod files, and compares sirest's answers with Dynare's. It needs Octave.

python scripts/dynare_difference.py FOLDER [--files 1000] [--first 0]

A file has its blocks in any order, some of them twice, among MATLAB statements and macros. Dynare's
answers are kept in FOLDER, so a second run only asks sirest.
"""

import argparse
import json
import random
import warnings
from collections import Counter
from pathlib import Path

import numpy as np
from dynare_batch import PATHS, RESPONSES, dynare, largest_gap, log_posterior

import sirest

BATCH, PERIODS = 50, 8
TOLERANCE = {"responses": 1e-6, "estimation": 1e-6, "paths": 1e-4}  # Dynare's solver stops at 1e-5
SIGNS = {
    "dynare": "+ - * / ^ < > <= == !=",
    "matlab": "+ - * / ^ < >= == ~= & | && || .* .^",
    "macro": "+ - * / ^",
}
CALLS = {
    "dynare": "abs(@) exp(-abs(@)) max(@,1) min(2,@) sign(@) normcdf(@) sqrt(abs(@)) atan(@)",
    "matlab": "abs(@) floor(@) round(@) mod(@,3) rem(@,2) fix(@) max(@,1) ~@ (~@) sum([1,@])",
    "macro": "floor(@) round(@) mod(@,3) max(@,1) trunc(@) sign(@)",
}


class Generator(random.Random):
    def maybe(self, text, chance=0.5):
        return text if self.random() < chance else ""

    def formula(self, language, names, depth=2):
        """Without the brackets that would hide a difference in precedence."""
        if not depth or self.random() < 0.15:
            return self.maybe("-", 0.2) + self.choice([*names, "1", "2", "3", "0.5", "1.5e0"])
        inner = self.formula(language, names, depth - 1)
        if self.random() < 0.3:
            return self.choice([*CALLS[language].split(), "(@)"]).replace("@", inner)
        sign, space = self.choice(SIGNS[language].split()), self.maybe(" ")
        right = self.formula(language, names, depth - 1)
        if sign in ("^", ".^", "/"):  # so that it stays real and finite
            right = self.choice(["2", "-1", "3", "-2"])
        return f"{inner}{space}{sign}{space}{right}"

    def condition(self):
        tests = [self.formula("macro", ["n"], 1) + self.choice([" < n", " == 1"]) for _ in "abc"]
        tests[0] = self.choice([tests[0], f"!({tests[0]})", "n in [1, 3]", "defined(m)"])
        return "".join(x + self.choice([" && ", " || "]) for x in tests)[:-4]

    def setting(self, name):
        """Statements that leave the parameter between 0.1 and 0.9."""
        matlab = self.formula("matlab", ["h", "a"])
        low, high = f"{name} = 0.3", f"{name} = 0.7"
        return self.choice(
            [
                f"{name} = 0.5 + 0.4*sin({self.formula('dynare', ['a', 'b'])});",
                f"k = {matlab};\n{name} = 0.5 + 0.4*sin(k);",
                f"k = {matlab}; % rho = 2;\nset_param_value('{name}', 0.5 + 0.4*cos(k))",
                f"if {matlab}\n{low};\nelseif h > 1\n{high};\nend",
                f"k = 0.2;\nif ({matlab}) k = 0.8; end\n{name} = k;",
                f"if {matlab}, k = 0.4; else k = 0.6; end;\n{name} = k;",
                f"v = [0.2 -0.1 +0.6, 1 - 0.2];\nk = abs(v({self.choice('1234')}));\n{name} = k;",
                f"h = 1; {low};",
                f"verbatim;\nk = 0.5 + 0.4*sin({matlab});\nend;\n{name} = k;",
                f"@#define m = {self.formula('macro', ['n'])}\n{name} = 0.5 + 0.4*sin(@{{m}});",
                f"@#if {self.condition()}\n{low};\n@#else\n{high};\n@#endif",
                f"@#for i in {self.choice(['1:n', '[1, 2] | [2, 3]', '(1:4) - [2]', '4:-2:1'])}\n"
                f"{name} = 0.1 + @{{i}}/10 + {name}/4;\n@#endfor",
                f"/* {low};\n*/ {high}; // {low};",
            ]
        )

    def model(self, task):
        shift = self.choice(["x(-1)", "x(+1)", "x(-2)", "x(2)", "y(-3)", "e(-1)", "diff(x)"])
        if task == "responses":
            shift = self.choice([shift, shift, "expectation(-1)(x)", "log(w/steady_state(w))"])
        equations = [
            f"{self.maybe('''[name='one'] ''')}x = a*x(-1) + (1 - a)*c + e;",
            f"#g = b/2;\ny - g*y(+1) = {self.choice(['0.2*', '-2^-2*', 'c^2/4*'])}{shift} + u;",
            self.choice(["log(w) = b*log(w(-1)) + x/4;", "w - exp(x/4)*w(-1)^b;"]),
        ]
        self.shuffle(equations)
        between = self.choice(["\n", "\n", "\nend;\nmodel;\n"])
        return f"model;\n{between.join(equations)}\nend;"

    def shocks(self, task):
        if task == "paths":
            lines = ["var e; periods 1; values 0.1;", "var e; periods 2:3, 5; values (b/5) -0.1;"]
            lines = [self.choice(lines), self.maybe("var u; periods 1 3; values 0.2, (a);")]
        else:
            lines = [
                self.choice(["var e; stderr 0.5;", "var e = 0.3;", "var e; stderr 0.4 + h^2/10;"]),
                self.choice(["var u; stderr 0.4;", "var u = 0.2 + h^2/50;"]),
                self.choice(["", "", "corr e, u = 0.3;", "var e, u = 0.05;", "corr u, e = -0.2;"]),
            ]
            lines = [self.choice(lines[:2]), lines[2]] if self.random() < 0.15 else lines
        self.shuffle(lines)
        return f"shocks{self.maybe('(overwrite)', 0.1)};\n{' '.join(lines)}\nend;"

    def levels(self, word):
        lines = ["x = c;", "y = x/2;", self.maybe(f"e = {self.choice(['0.1', 'b/9'])};", 0.4)]
        return f"{word}; w = 1.5; {' '.join(lines)} end;" + self.maybe("\nsteady;", 0.7)

    def estimation(self):
        priors = [
            self.choice(["a, beta_pdf, 0.5, 0.2;", "a, 0.4, 0.1, 0.9, normal_pdf, h/4, 0.2;"]),
            self.maybe(
                self.choice(["c, gamma_pdf, 0.6, 0.3;", "c, 0.3, , , uniform_pdf, , , 0, 2;"])
            ),
            self.maybe("b, beta_pdf, 0.5, 0.1, 0.05, 0.95;"),
            self.maybe("stderr e, inv_gamma_pdf, 0.5, inf;"),
            self.maybe("stderr u, 0.3, inv_gamma2_pdf, 0.5, 1;"),
            self.maybe("stderr y, gamma_pdf, 0.2, 0.1;", 0.3),
            self.maybe("corr e, u, normal_pdf, 0.1, 0.2;", 0.3),
        ]
        options = "first_obs=3 nobs=9 presample=2 prefilter=1 lik_init=2 lik_init=3 noconstant"
        chosen = {x.split("=")[0]: x for x in self.sample(options.split(), self.randrange(3))}
        return [
            f"estimated_params;\n{' '.join(self.sample(priors, len(priors)))}\nend;",
            self.maybe("estimated_params_init(use_calibration); end;", 0.2),
            "varobs x y;",
            self.maybe("observation_trends; y (c/10); end;", 0.2),
            f"estimation({', '.join(['''datafile='d.csv', order=1''', *chosen.values()])});",
        ]

    def file(self):
        task = self.choices([*TOLERANCE], [2, 1, 1])[0]
        first = ["var x y w;", "varexo e u;", "parameters a, b $\\beta$ c (long_name='c; d');"]
        self.shuffle(first)
        first += [f"@#define n = {self.randrange(1, 4)}", "a = 0.5; b = 0.4; c = 0.3;", "h = 2;"]
        middle = [self.setting(self.choice("abc")) for _ in range(self.randrange(1, 5))]
        middle += [self.shocks(task) for _ in range(self.randrange(1, 3))] + [self.model(task)]
        self.shuffle(middle)
        later = [self.levels("initval") for _ in range(self.randrange(1, 3))]
        later += [self.maybe(x, 0.3) for x in (self.setting("c"), self.shocks(task))]
        self.shuffle(later)
        if task == "paths":
            history = "histval; x(0) = 0.2; w(0) = 1.2; end;"
            later += [self.choice(["", self.levels("endval"), history])]
            last = [f"perfect_foresight_setup(periods={PERIODS});", "perfect_foresight_solver;"]
        else:
            exact = "steady(tolf=1e-13);" + self.maybe("\ncheck;")  # Dynare's default is 6e-6
            later += [exact]
            last = [f"stoch_simul(order=1, irf={PERIODS}, nomoments, irf_plot_threshold=0);"]
        last = self.estimation() if task == "estimation" else last
        return task, "\n".join([*first, *middle, *later, *last]) + "\n"


def ours(task, file, theirs):
    if task == "estimation":
        if isinstance(theirs, str):
            return sirest.Problem.from_dynare(file)
        return {"log_posterior": log_posterior(file, theirs)}
    if task == "paths":
        return dict(sirest.simulate(file).paths[1 : PERIODS + 1].items())
    responses = sirest.Model.from_dynare(file).irf(PERIODS - 1).groupby(["variable", "shock"])
    return {"_".join(key): path for key, path in responses["value"]}


def verdict(task, file, theirs):
    if not isinstance(theirs, str) and not np.isfinite(np.hstack([*theirs.values()])).all():
        theirs = "its answer is not finite"
    try:
        found = ours(task, file, theirs)
    except sirest.SirestError as error:
        return ("both refuse", "") if isinstance(theirs, str) else ("sirest refuses", str(error))
    if isinstance(theirs, str):
        return "Dynare refuses", theirs
    theirs = {"log_posterior": theirs["log_posterior"]} if task == "estimation" else theirs
    gap = largest_gap(found, theirs)
    return ("agree", "") if gap < TOLERANCE[task] else ("DIFFER", f"by {gap:.2g}")


def compared(folder, seeds):
    (copies := folder / "dynare").mkdir(parents=True, exist_ok=True)
    rows = "".join(f"{np.sin(t):.3f},{np.cos(t * t):.3f}\n" for t in range(14))
    tasks = {}
    for seed in seeds:
        tasks[name := f"m{seed}.mod"], text = Generator(seed).file()
        (folder / name).write_text(text)
        (copies / name).write_text(
            text + {"responses": RESPONSES, "paths": PATHS}.get(tasks[name], "")
        )
    for each in (folder, copies):
        (each / "d.csv").write_text(f"x,y\n{rows}")
    if not (kept := copies / f"{seeds[0]}-{seeds[-1]}.json").exists():
        kept.write_text(json.dumps(dynare([copies / name for name in tasks], copies)))
    for (name, task), theirs in zip(tasks.items(), json.loads(kept.read_text()), strict=True):
        kind, detail = verdict(task, folder / name, theirs)
        if detail:
            print(f"{name} ({task}): {kind}: {detail}", flush=True)
        yield kind


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--files", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    seeds, counts = range(arguments.first, arguments.first + arguments.files), Counter()
    for start in range(0, len(seeds), BATCH):
        counts.update(compared(arguments.folder.resolve(), seeds[start : start + BATCH]))
    print(", ".join(f"{kind}: {count}" for kind, count in counts.most_common()))
