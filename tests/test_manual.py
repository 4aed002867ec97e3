"""The manual runs as it is written, and its equations and priors are the models' own."""

import re
import shlex
import shutil
import tomllib
from pathlib import Path

import pytest
import sympy

import sirest
from tests.helpers import ROOT

BLOCK = re.compile(r"```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"(?<![\w-])[-−]?\d[\d,]*(?:\.\d+)?(?![\w-])")
MODELS = {
    "model": (sirest.STOCHASTIC_SIR, None),
    "pandemic": (sirest.PANDEMIC, None),
    "whole-pandemic": (sirest.WHOLE_PANDEMIC, sirest.PANDEMIC),
    "whole-pandemic#outbreak": (sirest.OUTBREAK, sirest.WHOLE_PANDEMIC),
}


def is_near(found, shown):
    """Other draws move a number by up to a fifth, or by one in the last digit that it shows."""
    found, shown = (each.replace(",", "").replace("−", "-") for each in (found, shown))
    whole, _, decimals = shown.partition(".")
    zeros = len(whole) - len(whole.rstrip("0")) if abs(float(shown)) > 100 else 0
    step = 10.0 ** -len(decimals) if decimals else 10.0**zeros
    return float(found) == pytest.approx(float(shown), rel=0.2, abs=1.001 * step)


def shows(line, shown):
    """Whether a line of output begins as the one shown."""
    start, line = " ".join(shown.removesuffix("...").split()), " ".join(line.split())
    in_words = NUMBER.sub("#", line).startswith(NUMBER.sub("#", start))
    return in_words and all(map(is_near, NUMBER.findall(line), NUMBER.findall(start)))


def test_other_words_or_numbers_are_noticed():
    shown = "- 4,600 more deaths (2,900 to 7,700); ..."
    assert shows("- 4,700  more deaths (3,000 to 7,500); it turns on", shown)
    assert not shows("- 9,000 more deaths (2,900 to 7,700);", shown)
    assert not shows("- 4,600 fewer deaths (2,900 to 7,700);", shown)


@pytest.mark.parametrize(
    ("interval", "fits"),
    [
        ("−0.0074 to −0.0055", True),
        ("1.5 to 2.9", False),
        ("0.0073 to 0.0056", False),
        ("−0.0073 to −0.0036", False),
    ],
)
def test_a_large_number_on_the_line_gives_the_small_ones_no_slack(interval, fits):
    line = "ξ is negative (90% interval {}; 100% of draws are negative)."
    assert shows(line.format(interval), line.format("−0.0073 to −0.0056")) == fits


@pytest.mark.parametrize(
    ("name", "folder"),
    [
        ("paper", None),
        ("country", "country"),
        ("outbreak", "outbreak"),
        ("dynare", "new-keynesian"),
    ],
)
def test_a_tutorial_prints_what_it_shows(cli, no_figures, name, folder):
    if folder:
        shutil.copytree(
            ROOT / "examples" / folder, ".", dirs_exist_ok=True, ignore=lambda *_: ["runs"]
        )
    page = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text()
    for block in BLOCK.finditer(
        page.replace(" --figure data.png", "").replace("Wrote data.png", "")
    ):
        kind, text = block.groups()
        if kind in ("toml", "csv"):
            file = Path(re.findall(rf"`([\w-]+\.{kind})`", block.string[: block.start()])[-1])
            assert not file.exists() or file.read_text() == text
            file.write_text(text)
        elif kind == "sh":
            outcomes = [cli(*shlex.split(line)[1:]) for line in text.splitlines()]
            assert [each.status for each in outcomes] == [0] * len(outcomes), outcomes[-1].err
            lines = (outcomes[-1].out + outcomes[-1].err).splitlines()
        else:
            for shown in text.splitlines():
                assert any(shows(line, shown) for line in lines), shown


@pytest.mark.parametrize("name", MODELS)
def test_a_models_page_has_its_equations_and_priors(name):
    (model, parent), page = MODELS[name], (ROOT / "docs" / f"{name.split('#')[0]}.md").read_text()
    blocks = [text for kind, text in BLOCK.findall(page) if kind == "text"]
    rows = re.findall(r"(?m)^ *(\S.*?)  +(.*) = (.*)$", "".join(blocks).replace("^", "**"))

    def as_written(x, p):
        names = {each: getattr(p, each) for each in model.parameters}
        names |= {each: getattr(x, each) for each in (*model.variables, *model.inputs)}
        names |= {"log": sympy.log, "exp": sympy.exp, "sqrt": sympy.sqrt, "max": sympy.Max}
        names["from_zero_on"], equations = sirest.from_zero_on, {}
        for label, left, right in rows:
            if label == "where":
                names[left] = eval(right, names)
            else:
                equations[label] = sirest.Eq(eval(left, names), eval(right, names))
        return equations

    written = (parent.residuals if parent else {}) | model.residuals_of(as_written)
    assert set(written) == set(model.residuals)
    for label, residual in model.residuals.items():
        symbols = sorted(residual.free_symbols | written[label].free_symbols, key=str)
        point = {each: 0.3 + 0.013 * index for index, each in enumerate(symbols)}
        assert float(written[label].subs(point)) == pytest.approx(float(residual.subs(point))), (
            label
        )
    for parameter, prior in model.priors.items():
        row = f"| `{parameter}` | {model.parameters[parameter].label} | {prior} |"
        assert row in page or (parent and parent.priors[parameter] == prior)


def test_the_page_on_your_own_model_runs_as_written(tmp_path, monkeypatch, no_figures):
    monkeypatch.chdir(tmp_path)
    page, names = (ROOT / "docs" / "own-model.md").read_text(), {}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    fit, problem = names["fit"], names["problem"]
    assert fit.converged and problem.parameters[-1] == "error_D"
    assert set(fit.decomposition()["variable"]) == {"T", "C", "N", "D"}
    assert names["animals"].converged and not names["animals"].approximate
    assert 0.1 < names["herd"].best_policy(start="next").instrument.mean() < 0.5
    fit.save("runs/stock-rule")
    assert sirest.load("runs/stock-rule", model=names["model"]).summary().equals(fit.summary())
    # The rule holds in the responses: the tax follows the stock of infected.
    point = fit.draws.iloc[0]
    irf = (
        problem.irf(point)
        .query("shock == 'V'")
        .pivot(index="week", columns="variable", values="value")
    )
    rule = point["rho_mu"] * irf["mu"].shift(fill_value=0) + point["xi"] * irf["I"]
    assert irf["mu"].to_numpy() == pytest.approx(rule, abs=1e-9)
    with pytest.raises(sirest.InputError, match="model="):
        sirest.load("runs/stock-rule")


def test_links_lead_to_a_file_and_a_heading():
    for page in [ROOT / "README.md", ROOT / "results" / "README.md", *ROOT.glob("docs/**/*.md")]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", target.read_text().lower())
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, f"{page.name}: {name}#{anchor}"


def test_the_citation_has_the_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text()
