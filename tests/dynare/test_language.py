"""What real files use: steady-state files, loaded values, long formulas, and names like ours."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
from scipy.io import savemat

import sirest
from sirest import Eq
from sirest.modelling.symbols import Power, dated
from sirest.solve.derivatives import System
from tests.dynare.test_commands import SETTINGS
from tests.own.models import small

START = "var y; varexo e; parameters rho; rho = 0.5;\n"
END = "shocks; var e = 1; end;\nstoch_simul(order=1);\n"
GROWTH = """var k c; varexo e; parameters alpha beta share; alpha = 0.3; beta = 0.9;
model; 1/c = beta*alpha*k^(alpha - 1)/c(+1); c + k = exp(e)*k(-1)^alpha + 0*share; end;
"""
TEMPLATE = """function [ys, params, check] = m_steadystate(ys, exo, M_, options_)
n = M_.param_nbr;
for ii = 1:n
  paramname = M_.param_names{ii};
  eval([ paramname ' = M_.params(' int2str(ii) ');']);
end
check = 0;
share = alpha*beta;  % of output that is saved
k = share^(1/(1 - alpha));
if k <= 0
  check = 1; return
end
c = k^alpha - k;
params = NaN(n, 1);
for iter = 1:length(M_.params)
  eval([ 'params(' num2str(iter) ') = ' M_.param_names{iter} ';' ])
end
for ii = 1:M_.orig_endo_nbr
  varname = M_.endo_names{ii};
  eval(['ys(' int2str(ii) ') = ' varname ';']);
end
"""


@pytest.fixture
def read(tmp_path):
    def model(text):
        (tmp_path / "m.mod").write_text(text)
        return sirest.Model.from_dynare(tmp_path / "m.mod")

    return model


def path_of(model, name="y", periods=2):
    return list(model.irf(periods).query("variable == @name")["value"])


def test_a_steady_state_file_gives_the_known_solution_and_is_checked(read, tmp_path):
    (file := tmp_path / "m_steadystate.m").write_text(TEMPLATE)
    capital = 0.27 ** (1 / 0.7)
    assert path_of(read(GROWTH + END), "k") == pytest.approx(capital * 0.3 ** np.arange(3))
    file.write_text(TEMPLATE.replace("c = k^alpha - k", "c = k^alpha"))
    with pytest.raises(sirest.SirestError, match=r"misses the equation.*m.mod, line 2"):
        read(GROWTH + END).irf(1)
    file.write_text(TEMPLATE.replace("k = share^(1/(1 - alpha))", "k = fsolve(@f, 1)"))
    with pytest.raises(sirest.InputError, match=r"m_steadystate.m, line 9: it calls fsolve"):
        read(GROWTH + END)


@pytest.mark.parametrize(
    "statements",
    ["load values;\nrho = v(2);", "s = load('values.mat');\nset_param_value('rho', s.v(end));"],
)
def test_values_are_loaded_from_a_file_beside_the_model(read, tmp_path, statements):
    savemat(tmp_path / "values.mat", {"v": [0.1, 0.8]})
    model = read(f"{START}{statements}\nmodel; y = rho*y(-1) + e; end;\n{END}")
    assert path_of(model) == pytest.approx([1, 0.8, 0.64])


@pytest.mark.parametrize(
    ("block", "expected"),
    [
        ("diff(y) = -rho*y(-1) + e;", [1, 0.5, 0.25]),
        ("y = rho*expectation(-1)(y) + rho*y(-1)/2 + e;", [1, 0.5, 0.25]),
        ("[static] y = 2; [dynamic] log(y) = log(y(-1)) + e;", [2, 2, 2]),
        ("y = rho*y(-60) + e;", [1, 0, 0]),
        (
            "#a0 = y(-1);"
            + "".join(f"#a{i + 1} = (a{i} + log(1 + a{i}))/2;" for i in range(40))
            + "y = rho*a40 + e;",
            [1, 0.5, 0.25],
        ),
    ],
    ids=["diff", "expectation", "static", "long lag", "locals that double"],
)
def test_equations(read, block, expected):
    guess = "initval; y = 1; end;" * ("static" in block)
    model = read(f"{START}model; {block} end;{guess}\n{END}")
    assert path_of(model) == pytest.approx(expected, abs=1e-9)


def test_a_vector_of_values_gives_a_path(tmp_path):
    (tmp_path / "m.mod").write_text(
        f"{START}v = [3; 1; 2];\nmodel; y = e; end;\n"
        "shocks; var e; periods 2:4; values (v); end;\nsimul(periods=5);"
    )
    assert list(sirest.simulate(tmp_path / "m.mod").paths["y"][1:6]) == [0, 3, 1, 2, 0]


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("rho = 2 == -rho <= 2;\nmodel; y = rho*y(-1) + e; end;", "rho comes.*a comparison"),
        ("model; y = (1 == (rho < 1))*e; end;", "line 2: a comparison"),
        (
            "var a b c d; model; a = e; b = e; c = e; d = e;"
            "y = y(-500) + a(-500) + b(-500) + c(-500) + d(-500); end;",
            "2,500 variables",
        ),
    ],
)
def test_what_dynare_reads_otherwise_or_is_too_large_is_refused(read, statements, cause):
    with pytest.raises(sirest.InputError, match=cause):
        read(f"{START}{statements}\n{END}").irf(1)


def test_a_macro_truncates_towards_zero(read):
    model = read(f"{START}rho = @{{trunc(-1.5)}}/2;\nmodel; y = rho*y(-1) + e; end;\n{END}")
    assert path_of(model, periods=1) == pytest.approx([1, -0.5])


def test_the_notes_tell_what_was_not_run_from_what_changes_nothing(read):
    command = "stoch_simul(order=1, nograph, hp_filter=1600, irf=100000000);\nidentification;"
    skipped, not_run, *others = read(f"{START}model; y = rho*y(-1) + e; end;\n{command}").notes
    assert skipped.endswith("display: nograph")
    assert not_run.endswith("hp_filter, identification at line 4")
    assert "irf is set aside" in others[-1]


def test_what_the_first_order_removes_is_named_in_any_model(read):
    with pytest.warns(sirest.ModelWarning, match=r"max\(0, .*line 2"):
        read(f"{START}model; y = max(0, 1 + e); end;\n{END}").irf(1)
    model = small(lambda x, p: {"y": Eq(x.y, x.eps_u + x.eps_e * x.eps_u)}, "y", "e u")
    with pytest.warns(sirest.ModelWarning, match="product of eps_e and eps_u"):
        model.irf(1)


def test_derivatives_are_sympys_own():
    a, b = dated("a"), dated("b")
    formula = sympy.exp(a * b) * (a + 1) ** b / sympy.log(2 + a**2) + sympy.erf(a - b)
    system = System({"f": formula + Power(a + b, 1 / (1 + b))}, [a.name, b.name])
    whole = formula + (a + b) ** (1 / (1 + b))
    expected = [float(whole.diff(each).subs({a: 0.3, b: 0.7})) for each in (a, b)]
    assert system.jacobian({a.name: 0.3, b.name: 0.7})[0] == pytest.approx(expected)


def test_names_like_ours_and_groups_of_shocks_reach_the_report(cli):
    Path("m.mod").write_text(
        "var y; varexo initial u; parameters draw chain; draw = 0.5; chain = 0.1;\n"
        "model(linear); y = draw*y(-1) + chain + initial + u; end;\n"
        "shocks; var initial = 1; var u = 0.1; end;\nvarobs y;\n"
        "estimated_params; draw, beta_pdf, 0.5, 0.2; chain, normal_pdf, 0, 1; end;\n"
        "shock_groups; 'Both' = initial, u; end;"
    )
    pd.DataFrame({"y": np.sin(np.arange(30))}).to_csv("d.csv", index=False)
    Path("s.toml").write_text(SETTINGS[SETTINGS.index("[sampler]") :])
    command = ["estimate", "s.toml", "--model", "m.mod", "--data", "d.csv", "--no-figures"]
    assert cli(*command, "--out", "run").status == 0
    fit = sirest.load("run")
    assert fit.problem.parameters == ["draw", "chain"]
    assert "Both" in [
        text.get_text() for text in fit.figure("decomposition_grouped").legends[0].texts
    ]
