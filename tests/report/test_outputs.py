import io
import os
import re
import shutil
import subprocess
from dataclasses import replace
from html.parser import HTMLParser
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import Image
from scipy import stats
from scipy.ndimage import gaussian_filter
from statsmodels.stats.diagnostic import acorr_ljungbox

import sirest
from sirest.analysis.checks import innovation_tests
from sirest.report import journal_tables, sentences, style
from sirest.report.outputs import figures
from sirest.report.rendering import rendered
from sirest.report.text import csv, latex, number
from sirest.runs.folder import numbered
from tests.helpers import QUICK, QUICK_TOML, RARE, SAVED_RUN, start

HOSTILE = r"=<script>alert(1)</script> & 100% $a_b$ {\x} | *"
pytestmark = pytest.mark.xdist_group("report")


@pytest.fixture(scope="module")
def files():
    fit = sirest.load(SAVED_RUN)
    observations = replace(
        fit.problem.observations, region=HOSTILE, notes=(HOSTILE,), warnings=(HOSTILE,)
    )
    problem = replace(
        fit.problem, title=HOSTILE, observations=observations, settings={"title": HOSTILE}
    )
    return replace(fit, problem=problem).files()


def test_a_run_without_figures_keeps_none_of_an_earlier_runs(files, cli):
    Path("run/figures").mkdir(parents=True)
    for name, content in (files | {"figures/mine.png": b"kept"}).items():
        Path("run", name).write_bytes(content)
    Path("study.toml").write_text(QUICK_TOML)
    result = cli("estimate", "study.toml", "--out", "run", "--overwrite", "--no-figures")
    assert result.status == 0 and "sirest report run" in result.err
    assert [path.name for path in Path("run/figures").iterdir()] == ["mine.png"]
    assert "img" not in Page(Path("run/report.html").read_text()).tags
    assert sirest.load("run").converged


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = [], [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_page_is_self_contained_and_keeps_text_as_text(files):
    page = Page(files["report.html"].decode())
    assert "script" not in page.tags
    assert page.text.count(HOSTILE) == 4
    assert all(link.startswith(("data:", "#")) for link in page.links)
    # A response to a shock of a stated size takes the place of its fellow.
    shown = [name for name in files if name.endswith(".png") and "unit_irf" not in name]
    assert page.tags.count("img") == len(shown) == 15
    assert "Hamano and Munechika Katayama (2021)" in page.text and "Steady state" in page.text


def test_every_figure_comes_as_png_and_pdf(files):
    for name in (name for name in files if name.endswith(".png")):
        assert Image.open(io.BytesIO(files[name])).width > 1200
        assert files[name.replace(".png", ".pdf")].startswith(b"%PDF")


def test_each_shock_keeps_its_exact_colour_in_the_pngs(files):
    for shock, colour in (("V", (0xD5, 0x5E, 0x00)), ("A", (0x00, 0x72, 0xB2))):
        for name in ("decomposition", "variance", f"irf_{shock}"):
            picture = Image.open(io.BytesIO(files[f"figures/{name}.png"])).convert("RGB")
            assert colour in [each for _, each in picture.getcolors()]


def test_tables_have_the_documented_columns(files):
    expected = {
        "summary.csv": "parameter,prior,mode,mean,sd,q05,median,q95,ess_bulk,ess_tail,r_hat",
        "irf.csv": "shock,variable,week,q05,median,q95",
        "decomposition.csv": "week_ending,variable,source,mean,q05,q95",
    }
    assert {name: files[name].decode().split("\n")[0] for name in expected} == expected


def test_markdown_and_latex_escape_the_title(files, tmp_path):
    assert (
        r"=&lt;script&gt;alert(1)&lt;/script&gt; &amp; 100% \$a\_b\$ {\\x} \| \*"
        in files["summary.md"].decode()
    )
    assert r"\& 100\% \$a\_b\$ \{\textbackslash{}x\}" in files["summary.tex"].decode()


@pytest.mark.parametrize(
    ("title", "written"),
    [("Śląskie", r"\'{S}l\c{a}skie"), ("Hà Nội", r"H\`{a} N\^{\d{o}}i"), ("Київ", "Kiiv"),
     ("ξ = 0", r"$\xi$ = 0"), ("Αθήνα", "Athina"), ("5％", r"5\%")],
)  # fmt: skip
def test_latex_is_ascii(title, written):
    assert latex(title) == written


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_table_compiles_with_booktabs_alone_under_any_title(tmp_path):
    findings = sirest.load(SAVED_RUN).findings
    letters = "".join(map(chr, [*range(32, 0x600), *range(0x1E00, 0x2300), 0x4E2D, 0x1F600]))
    titles = [HOSTILE, "x" * 9000, *(letters[at : at + 300] for at in range(0, len(letters), 300))]
    tables = [
        journal_tables.summary(replace(findings, problem=replace(findings.problem, title=title)))
        + r"\clearpage"
        for title in titles
    ]
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text("\n".join([preamble, *tables, r"\end{document}"]), "ascii")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "t.tex"], cwd=tmp_path, check=True, capture_output=True
    )


def test_a_spreadsheet_never_sees_a_formula_and_a_name_is_never_a_path():
    table = pd.DataFrame({"=name": ["=1+1", "@x", "-y", "plain"], "value": [-1.5, 0, 1, 2]})
    assert csv(table).decode() == "'=name,value\n'=1+1,-1.5\n'@x,0\n'-y,1\nplain,2\n"
    assert re.fullmatch(r"runs/[\w-]+", next(numbered("../" + HOSTILE)).as_posix())


def test_numbers_keep_three_significant_digits():
    values = [0.000109, -0.00531, 0.9996, 38.25, 1234567.8, 0]
    assert list(map(number, values)) == ["0.000109", "-0.00531", "1.00", "38.2", "1,234,568", "0"]


def test_sentences_follow_the_draws():
    fit = sirest.load(SAVED_RUN)
    assert "infection shock" in sentences.headline(fit.findings)[1]
    draws = fit.posterior.draws.copy()
    for sign, words in ((1, "ξ is positive"), (-1, "ξ is negative")):
        draws[..., -1] = sign * abs(draws[..., -1])
        findings = replace(fit.findings, posterior=replace(fit.posterior, draws=draws))
        assert any(each.startswith(words) for each in sentences.headline(findings))


@pytest.mark.parametrize("only", ["cases", "hours"])
def test_one_series_alone_gets_a_whole_report(only, no_figures):
    dropped = {role: "none" for role in ("cases", "consumption", "hours") if role != only}
    sampler = QUICK["sampler"] | {"max_calls": 1}
    fit = sirest.estimate(sirest.Problem.from_data(**dropped, sampler=sampler))
    assert "cannot tell the shocks apart" in fit.files()["report.html"].decode()
    assert list(fit.modes()["shock"]) == list(fit.problem.model.shocks)
    assert ("cases_averted" in set(fit.counterfactual({"xi": 0.1}).effects["effect"])) == (
        only == "cases"
    )


def test_the_tests_of_innovations_find_what_was_planted():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=1000)
    series = {"fine": noise, "slow": np.convolve(noise, np.ones(3), "same"), "fat": noise**3}
    table = pd.DataFrame(series).melt(value_name="median")
    found = innovation_tests(table).set_index(["variable", "test"])["p_value"]
    # Each flaw makes the other test reject too often, but never as strongly as its own does.
    assert set(found.index[found < 1e-30]) == {("slow", "autocorrelation"), ("fat", "normality")}
    assert found["fine", "autocorrelation"] > RARE
    assert found["fine", "autocorrelation"] == pytest.approx(acorr_ljungbox(noise, [10]).iloc[0, 1])
    assert found["fine", "normality"] == pytest.approx(stats.jarque_bera(noise).pvalue)


def test_no_label_leaves_its_figure_or_covers_a_panel(saved_pandemic):
    for name in ("channels", "irf_V", "prior_posterior"):
        figure = saved_pandemic.figure(name)
        rendered([(name, figure)])
        pixels = FigureCanvasAgg(figure).get_renderer()
        boxes = [panel.get_tightbbox(pixels) for panel in figure.axes]
        boxes += [each.get_window_extent(pixels) for each in (*figure.texts, *figure.legends)]
        assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_command_draws_the_same_on_spare_cores_and_leaves_no_process(tmp_path):
    run = shutil.copytree(SAVED_RUN, tmp_path / "run")
    process = start("report", run, start_new_session=True)
    process.communicate()
    assert process.returncode == 0
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)
    for name, content in rendered(figures(sirest.load(run).findings, ["prior_posterior"])).items():
        assert (run / name).read_bytes() == content


def test_stamped_letters_are_where_matplotlib_draws_them(saved_pandemic):
    figure = saved_pandemic.figure("data")
    ours = Image.open(io.BytesIO(rendered([("data", figure)])["figures/data.png"]))
    with style.styled():
        (canvas := FigureCanvasAgg(figure)).draw()
    pictures = ours, Image.fromarray(np.asarray(canvas.buffer_rgba()))
    # They may lie half a pixel apart, which a blur hides.
    one, other = (gaussian_filter(np.array(x.convert("L"), dtype=float), 3) for x in pictures)
    assert np.abs(one - other).max() < 25 and one.min() < 150
