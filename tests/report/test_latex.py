"""Tables for a journal, and names in TeX."""

import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sirest
from sirest import Prior
from sirest.common.tex import parsed
from sirest.modelling.prior_moments import moments
from sirest.report import journal_tables, scenarios
from sirest.report.catalogue import figures
from sirest.report.paper import tables as paper_tables
from sirest.report.rendering import rendered
from sirest.report.text import beside, in_one_row, latex, latex_symbol
from tests.helpers import SAVED_RUN
from tests.report import documents, many_shocks

needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
pytestmark = pytest.mark.xdist_group("latex")
PIECES = [*"{}^_'a1 $%&#~é", "\\\\", r"\_", r"\,"]
PIECES += [
    "\\" + name for name in ("frac", "hat", "alpha", "mathrm", "left", "input", "def", "end")
]
SMALL = {"particles": 300, "walkers": 32, "min_ess": 100, "max_r_hat": 1.1, "analysed_draws": 100}


@pytest.fixture(scope="module")
def many(tmp_path_factory):
    model, data = many_shocks.write(tmp_path_factory.mktemp("many"), estimated=[0, 14])
    return sirest.estimate(sirest.Problem.from_dynare(model, data=data, sampler=SMALL))


@pytest.mark.parametrize(
    ("tex", "plain"),
    [(r"{\frac{TB}{Y}}", "TB/Y"), (r"\hat y", "ŷ"), (r"\Delta c^{obs}", "Δc^obs"), ("r^*", "r*"),
     (r"\frac{a+b}c", "(a+b)/c"), (r"\text{Output gap}", "Output gap"), (r"y\_obs", "y_obs"),
     (r"\input{x}", None), ("{a", None), ("a}", None), ("50%", None), ("a^", None), ("", None)],
)  # fmt: skip
def test_a_tex_name_is_read_or_set_aside(tex, plain):
    assert (parsed(tex) and parsed(tex).plain) == plain


@needs_latex
def test_whatever_is_taken_for_a_symbol_compiles(tmp_path):
    symbols = set()

    @settings(max_examples=1500, derandomize=True, database=None, deadline=None)
    @given(st.lists(st.sampled_from(PIECES), max_size=7))
    def collect(pieces):
        symbols.add(latex_symbol("name", " ".join(pieces)))

    collect()
    assert len(symbols) > 50 and not any("input" in each or "def" in each for each in symbols)
    (tmp_path / "symbols.tex").write_text("\n\n".join(symbols), "ascii")
    assert documents.complaints(tmp_path, [tmp_path / "symbols.tex"]) == []


def test_a_dynare_files_names_are_set_in_tables_and_figures(many):
    table = journal_tables.posterior(many.findings).replace(" ", "")
    assert r"$\sigma_{{\varepsilon^{0}}}$&Inv.\gamma&$0.5$&$\infty$" in table
    assert r"$\sigma_{\mathrm{eps14}}$" in table and r"&Normal&$1.012$&$0.004$&$1.01" in table
    figure = many.figure("irf_eps0")
    titles = [panel.get_title("left") for panel in figure.axes]
    assert titles[:4] == ["TB/Y", r"$\hat{\pi }$", r"$\Delta c^{obs}$", "y3"] and len(titles) == 7
    for name in ("data", "smoothed", "decomposition", "shocks"):
        labels = [panel.get_ylabel().lower() for panel in many.figure(name).axes]
        assert all(labels) and not any("units" in each or "equations" in each for each in labels)
    steady = many.findings.steady_state.set_index("name")
    assert steady["median"]["y0"] == pytest.approx(many.draws["mean"].median(), abs=0.002)
    assert steady["q95"]["y0"] > steady["q05"]["y0"] and steady["q95"]["y2"] == 0


@needs_latex
@pytest.mark.parametrize("size", ["10pt", "12pt"])
def test_every_table_and_the_tallest_figures_fit_the_page(many, saved_pandemic, size, tmp_path):
    us = sirest.load(SAVED_RUN)
    files = paper_tables.files(us.findings)
    for name, fit in (("us", us), ("many", many), ("pandemic", saved_pandemic)):
        files |= {f"{name}/{x}": text for x, text in journal_tables.of_run(fit.findings).items()}
    texts = [
        journal_tables.of_counterfactual(us.findings, us.counterfactual({"xi": 0.1})),
        journal_tables.of_scenarios(
            saved_pandemic.findings, scenarios.labelled(saved_pandemic.findings, [])
        ),
        journal_tables.of_comparison(sirest.compare({"[a] 100%": us, "b_" * 30: us}), [0, 1]),
    ]
    files |= {f"more{index}.tex": text.encode() for index, text in enumerate(texts)}
    if size == "10pt":
        files |= rendered(figures(many.findings, ["variance", "innovations"]))
    else:  # whose smallest type is too large for all of the summary's columns
        files = {name: content for name, content in files.items() if "summary" not in name}
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    included = [tmp_path / name for name in files if name.endswith((".tex", ".pdf"))]
    assert documents.complaints(tmp_path, included, size) == []


def test_a_counterfactuals_table_has_the_change_and_not_the_fall(saved_pandemic):
    result = saved_pandemic.counterfactual(off=["mu"])
    lines = journal_tables.of_counterfactual(saved_pandemic.findings, result).splitlines()
    median = next(line for line in lines if line.startswith("Deaths")).split("$")[1]
    averted = result.effects.set_index("effect")["median"]["deaths_averted"]
    assert float(median.replace("{,}", "")) == pytest.approx(-averted, rel=0.03)


def test_compare_writes_its_table(cli):
    assert cli("compare", SAVED_RUN, SAVED_RUN, "--latex", "models.tex").status == 0
    assert "$0.500$" in Path("models.tex").read_text()
    assert "must end in .tex" in cli("compare", SAVED_RUN, SAVED_RUN, "--latex", "run.json").error


@pytest.mark.parametrize(
    ("prior", "peer"),
    [
        (Prior("beta", 2, 5, shift=1, scale=3), stats.beta(2, 5, 1, 3)),
        (Prior("gamma", 2, 5), stats.gamma(2, scale=5)),
        (Prior("inverse-gamma", 3, 5), stats.invgamma(3, scale=5)),
        (Prior("inverse-gamma", 1.5, 5), stats.invgamma(1.5, scale=5)),
        (Prior("inverse-gamma-1", 3, 5), stats.gengamma(2.5, -2, scale=1.5**0.5)),
        (Prior("lognormal", 0, 0.5), stats.lognorm(0.5)),
        (Prior("normal", 1, 2).truncated(0), stats.norm(1, 2)),
        (Prior("uniform", -1, 3), stats.uniform(-1, 4)),
    ],
)
def test_a_priors_moments_are_scipys(prior, peer):
    assert moments(prior) == pytest.approx((peer.mean(), peer.std()))


def test_rounding_keeps_an_interval_and_a_small_number():
    assert in_one_row(1.01213, 1.00521, 1.01872) == ["1.0121", "1.0052", "1.0187"]
    assert in_one_row(0.0234, 0.000125, 0.196) == ["0.0234", "0.0001", "0.1960"]
    assert [beside(x, 8223.61, 8223.79) for x in (8223.61, 0.00123)] == ["8,223.61", "0.00123"]
    assert latex("--preset") == "-{}-preset"
