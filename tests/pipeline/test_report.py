"""The report in a browser, and users' text in every format."""

import base64
import csv
import html
import json
import re
import subprocess

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import edit, run_jobs, small_sources

pytestmark = pytest.mark.xdist_group("report")

LEVELS = {"a": "<b>bold</b>", "b": "$x_1$", "c": "50% & more"}
NAMES = ["=1+1", r"_\input{x} #1 ~^ [a]--b", "<script>document.title='x'</script>"]
TITLE = "Zażółć </title><i>&amp; {{ 7 * 7 }}"


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    for name, rows in zip(("sample", "survey"), small_sources(), strict=True):
        rows.assign(g=rows["g"].map(LEVELS)).to_csv(folder / f"{name}.csv", index=False)
    (config := folder / "config.yaml").write_text("synthetic: true")
    edit(
        config,
        title=TITLE,
        sample={"path": "sample.csv", "id": "id"},
        reference={"path": "survey.csv", "weight": "w", "strata": "g", "domain": "size > 1"},
        outcomes={"yes": "binary"},
        models={"m": {"formula": "g + x", "quantiles": {"x": "quartiles"}}},
        estimators={
            name: {"method": method}
            for name, method in zip(NAMES, ("ipw", "glm", "calibration"), strict=True)
        },
        statistics={"domains": "g", "totals": "yes", "quantiles": {"yes": 0.5}},
        bootstrap={"replicates": 10},
        application={"outcome": "yes", "size": "size", "by": "g", "sample_label": "@Źródło ≤ Київ"},
    )
    run_jobs(config, folder / "out")
    return folder / "out"


def test_the_report_in_a_browser(out, tool):
    requests, errors = [], []
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
        browser = playwright.chromium.launch(executable_path=tool("chromium"), args=flags)
        page = browser.new_context(offline=True, viewport={"width": 1100, "height": 800}).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text))
        page.goto((out / "report.html").as_uri())
        page.evaluate("document.querySelectorAll('details').forEach(d => d.open = true)")
        assert page.inner_text("h1") == TITLE
        assert page.locator("h2").all_inner_texts()[:4] == [
            "Estimates",
            "Balance",
            "Weights",
            "Warnings",
        ]
        text = page.inner_text("body")
        assert all(literal in text for literal in (*LEVELS.values(), *NAMES, "Synthetic data"))
        assert page.locator("script, b, i").count() == 0
        assert not re.search(r"\bnan\b|\bNone\b|\bu0\d{5}\b", text)
        estimate = pd.read_parquet(out / "estimates.parquet")["estimate"][0]
        assert f"{estimate:.3f}" in page.locator("table").first.inner_text()
        assert page.locator("img").count() == 9
        assert page.evaluate("[...document.images].every(i => i.naturalWidth > 300)")
        for width in (1100, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
        browser.close()
    assert [url for url in requests if not url.startswith("data:")] == [
        (out / "report.html").as_uri()
    ]
    assert errors == []


def test_plots_show_text_literally(out, tool):
    shown = subprocess.check_output(
        [tool("pdftotext"), out / "figures/figure-2.pdf", "-"], text=True
    )
    assert all(text in shown for text in (*LEVELS.values(), "Synthetic data"))
    (drawn,) = out.glob("cache/figures/*/result.json")
    forest = base64.b64decode(
        json.loads(drawn.read_text())["fields"]["forest"].partition(",")[2]
    ).decode()
    assert "=1+1" in html.unescape(forest)


@pytest.mark.parametrize(("table", "expected"), [("6-2", NAMES), ("6-1", ["@Źródło", "[U+041A]"])])
def test_latex_compiles_and_shows_text_literally(out, tool, tmp_path, table, expected):
    words = [
        tool("pdflatex"),
        "-halt-on-error",
        "-no-shell-escape",
        out / f"tables/table-{table}.tex",
    ]
    subprocess.run(words, cwd=tmp_path, stdin=subprocess.DEVNULL, check=True)
    shown = subprocess.check_output(
        [tool("pdftotext"), "-layout", tmp_path / f"table-{table}.pdf", "-"], text=True
    )
    for text in (*expected, "Synthetic data"):
        assert text.replace(" ", "") in shown.replace(" ", "")


def test_no_csv_cell_is_a_formula(out):
    cells = {
        cell
        for file in (out / "estimates.csv", *out.glob("tables/*.csv"))
        for row in csv.reader(file.read_text(encoding="utf-8").splitlines())
        for cell in row
    }
    assert "'=1+1" in cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
    assert NAMES[0] in set(pd.read_parquet(out / "estimates.parquet")["estimator"])
