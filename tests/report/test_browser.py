"""Every kind of report in Chromium, at a phone's width and in print."""

import json
import re
import shutil
import subprocess

import pytest

import sirest
from sirest.report.page import page
from tests.helpers import ROOT, SAVED_RUN

CHROMIUM = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

# A window cannot be as narrow as a phone, but a frame can.
FRAME = """<iframe src="report.html" width="360" height="700" onload="
  const inner = this.contentDocument;
  document.body.textContent = JSON.stringify({
    overflow: inner.documentElement.scrollWidth - inner.documentElement.clientWidth,
    broken: [...inner.images].filter(image => !image.naturalWidth).length,
    astray: [...inner.links].filter(link => !inner.getElementById(link.hash.slice(1))).length,
    fetched: this.contentWindow.performance.getEntriesByType('resource').length,
    headings: [...inner.querySelectorAll('h2')].map(heading => heading.textContent),
  })"></iframe>"""


def chromium(folder, *arguments):
    options = ["--headless", "--no-sandbox", "--allow-file-access-from-files"]
    options += ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-background-networking"]
    options += ["--enable-logging=stderr", f"--user-data-dir={folder / 'profile'}"]
    done = subprocess.run(
        [CHROMIUM, *options, *arguments], cwd=folder, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0 and "CONSOLE" not in done.stderr, done.stderr
    return done.stdout


@pytest.mark.parametrize("kind", ["us", "pandemic", "backtest", "policy", "without figures"])
def test_a_report_fits_a_phone_prints_and_needs_no_network(kind, tmp_path):
    if kind == "without figures":
        html = page(sirest.load(SAVED_RUN).findings, {})
    else:
        html = next((ROOT / "results" / kind).glob("*.html")).read_text()
    assert not re.search(r"""(src|href)=(?!"(data:|#))|url\(|@import|<script""", html)
    (tmp_path / "report.html").write_text(html)
    (tmp_path / "frame.html").write_text(FRAME)
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "frame.html").as_uri())
    found = json.loads(re.search(r"\{.*\}", shown)[0])
    headings = found.pop("headings")
    assert found == {"overflow": 0, "broken": 0, "astray": 0, "fetched": 0}
    if kind not in ("backtest", "policy"):
        assert (
            headings.index("Decomposition") < headings.index("Responses") < headings.index("Checks")
        )
    chromium(tmp_path, "--print-to-pdf=report.pdf", (tmp_path / "report.html").as_uri())
    assert (tmp_path / "report.pdf").read_bytes().startswith(b"%PDF")
