"""What could change an answer is refused with its line, and no file crashes or hangs the reader."""

import random
import re

import pytest

import sirest
from tests.dynare.variants import FILES

START = "var y; varexo e; parameters rho;\n"
MODEL = "model(linear); y = rho*y(-1) + e; end;\nshocks; var e = 4; end;\n"


@pytest.fixture
def read(tmp_path):
    def model(text, encoding="utf-8", **options):
        (tmp_path / "m.mod").write_bytes(text.encode(encoding))
        return sirest.Model.from_dynare(tmp_path / "m.mod", **options)

    return model


@pytest.mark.parametrize(
    ("statements", "rho"),
    [
        ("half = 1/2; rho = 0.9;\nrho = half^2;", 0.25),
        ("rho = 0.5;\nother = 1; rho = 0.9;", 0.5),  # a line that MATLAB has, sets no parameter
        ("initval; y = 1; end;\nrho = y/2; -log(rho);", 0.5),
        ("rho = -2^2/8 + 2^-1*2;", 0.5),
        (
            "rho = 0.1;\nif rho < 0\nrho = 0.2;\nelseif rho < 1\nrho = 0.3;\nelse\nrho = 0.4;\nend",
            0.3,
        ),
        ("roots = eig([1 2; ...\n3 4]');\nrho = 0.5;", 0.5),
        ("verbatim;\nx = 0.25;\nend;\nrho = 2*x;", 0.5),
        (
            "@#define f(x) = x/8\n@#define xs = [i^2 for i in 1:3 when i != 1]\nrho = @{f(xs[1])};",
            0.5,
        ),
        ('@#for (a, b) in ["x"] * [1, 2]\n@{a}@{b} = @{b}/4;\n@#endfor\nrho = x1 + x2;', 0.75),
        ("/* rho = 1;\n*/ rho = /* 2 */ 0.5; % rho = 3;\n// rho = 4;", 0.5),
    ],
)
def test_parameters_get_the_values_that_dynare_gives_them(read, statements, rho):
    model = read(f"{START}{statements}\n{MODEL}stoch_simul;\nrho = 0;")
    assert list(model.irf(1)["value"]) == pytest.approx([2, 2 * rho])


@pytest.mark.parametrize(
    ("statements", "cause"),
    [
        ("load values.mat", "line 3.*no file .values.mat"),
        ("calibrate", "line 3.*MATLAB code"),
        ("M_.params(1) = 0.2;", "line 3.*MATLAB code"),
        ("x = eval('rho = 1');", "line 3.*MATLAB code"),
        ("options_.loglinear = 1;", "line 3.*MATLAB code"),
        ("x = fsolve(@f, 1);\nrho = x/2;", "rho comes from MATLAB code.*line 3"),
        ("for i = 1:3\nrho = rho/2;\nend", "rho comes from MATLAB code.*line 3"),
        ("for i = 1:3\nstoch_simul;\nend", "line 4.*inside a MATLAB loop"),
        ("rho = 2*other;", "a formula in which other has no value.*line 3"),
        ("initval; y = 1; end; steady;\nrho = y/2;", "rho comes from the steady state"),
        ("rho = (-8)^(1/3);", "rho has no value"),
        ("rho = 0.4\nshocks;", "line 3.*is a ; missing"),
        ("ramsey_model(planner_discount=0.99);", "line 3.*optimal policy"),
        ("stoch_simul(partial_information);", "line 3.*partial_information"),
        ("steady_state_model; rho = rho/2; y = 0; end;", "line 3.*changes each time"),
        ("steady_state_model; y = 1; end;", 'misses the equation "number 1"'),
        ("check(qz_criterium=0.4);", "line 3: qz_criterium changes"),
        ("estimation(kalman_tol=0.5);", "line 3: kalman_tol changes"),
        ("varobs y; varobs y;", "line 3.*varobs already"),
        ("perfect_foresight_setup(periods=3); steady;", "line 3.*ignores steady"),
        ("var z;", "1 equations for 2 variables"),
        ("model; y = x; end;", "line 3: x is not declared"),
        ("model; [mcp='y>0'] y = 1; end;", "line 3.*mcp"),
        ("shocks; var e = -1; end;", "line 3.*negative"),
        ("/* never closed", "line 3.*never closed"),
        ("@#if 1", "line 3.*no @#endif"),
        ("@#for i in 1:1000000000\n@#endfor", "line 3.*limit"),
        ("@#for i in 1:5000\n@#for j in 1:5000\n@#endfor\n@#endfor", "steps to expand"),
        ('@#define s = "ab"\n@#for i in 1:99\n@#define s = s + s\n@#endfor', "line 5.*limit"),
        ("@#define f(x) = f(x)\n@{f(1)}", "line 4.*nested too deeply"),
        ('@#include "m.mod"', "nest more than 20 deep"),
        ('@#include "../m.mod"', "line 3.*--include-from"),
        (f"rho = {'(' * 500}1{')' * 500};", "line 3.*brackets"),
        (f"model; y = {'+'.join(['rho*y'] * 9000)}; end;", "line 3.*(operations|too long)"),
    ],
    ids=lambda text: text[:24],
)
def test_what_cannot_be_followed_is_refused(read, statements, cause):
    with pytest.raises(sirest.SirestError, match=cause):
        read(f"{START}rho = 0.5;\n{statements}\n{MODEL}stoch_simul;").irf(1)


def test_a_higher_order_is_refused_with_an_offer_unless_the_model_is_linear(read):
    text = f"{START}rho = 0.5;\nmodel; y = rho*y(-1) + e POWER; end;\n"
    text += "shocks; var e = 1; end;\nstoch_simul;"
    assert read(text.replace("POWER", "")).irf(0)["value"].item() == pytest.approx(1)
    with pytest.raises(sirest.InputError, match=r"line 5.*order 2, Dynare's default.*--order 1"):
        read(text.replace("POWER", "+ y^2"))
    assert read(text.replace("POWER", "+ y^2"), order=1).irf(0)["value"].item() == pytest.approx(1)


def test_files_beside_the_model(read, tmp_path, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    (other / "values.mod").write_text("rho = 0.25;")
    (tmp_path / "link.mod").symlink_to(other / "values.mod")
    text = f'{START}@#include "link.mod"\n{MODEL}'
    with pytest.raises(sirest.InputError, match="not in the model's folder"):
        read(text)
    assert read(text, include_from=other).defaults["rho"] == 0.25

    (tmp_path / "adjust.m").touch()
    with pytest.raises(sirest.InputError, match="MATLAB code"):  # it could set a parameter
        read(f"{START}rho = 0.5;\ndone = adjust(1);\n{MODEL}")
    (tmp_path / "m_steadystate.m").touch()
    with pytest.raises(sirest.InputError, match=r"m_steadystate.m, line 1.*function"):
        read(f"{START}rho = 0.5;\n{MODEL}")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_old_encodings_and_line_ends(read, encoding):
    text = f"// Galí\r{START.replace('y;', '''y (long_name='Produção');''')}rho = 0.5;\r\n{MODEL}"
    assert read(text, encoding).variables["y"].label == "Produção"


@pytest.mark.parametrize("name", ["features", "estimated", "foresight"])
def test_a_damaged_file_gives_a_model_or_a_refusal(read, name):
    pieces, rng = re.findall(r"\w+|\s+|.", (FILES / f"{name}.mod").read_text()), random.Random(0)
    strays = [*"()[]{};,=^*/-'\"$#%@\\\x00é", "end", "1e999", "0", "/*", "@{", "@#", "...", "\n"]
    refused = 0
    for _ in range(60):
        damaged = list(pieces)
        for _ in range(rng.choice([1, 1, 3])):
            damaged[rng.randrange(len(damaged))] = rng.choice(
                [rng.choice(pieces), rng.choice(strays), ""]
            )
        try:
            read("".join(damaged))
        except sirest.InputError as error:
            refused += 1
            assert "m.mod" in str(error) and "\n" not in str(error)
    assert 20 < refused < 60
