"""What the report shows for the bundled examples of several references and of small domains."""

import html
import re
import shutil

import openpyxl
import pandas as pd
from support import edit, run_jobs

from qbipw.assets import CONFIGS


def section(out, name):
    """The text of one section of a run's report."""
    page = (out / "report.html").read_text(encoding="utf-8")
    own = page.split(f'<h2 id="{name}">')[1].split("<h2")[0]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", own)).split())


def test_the_references_and_what_each_costs(tmp_path, blank_figures):
    folder = shutil.copytree(CONFIGS / "examples/several-references", tmp_path / "in")
    run_jobs(edit(folder / "config.yaml", bootstrap={"replicates": 0}), tmp_path / "out")
    text, row = section(tmp_path / "out", "references"), estimates(tmp_path / "out").iloc[0]
    assert "“census” published figures sex; age; sex:age" in text
    assert "(health.csv) bmi; quantiles of bmi" in text
    assert "“health” costs QBIPW most" in text
    errors = row[["se_sample", "se_from_reference", "se_from_health", "se_from_housing"]]
    assert " ".join(f"{(error / row.se) ** 2:.0%}" for error in errors) in text
    assert "There are none" in section(tmp_path / "out", "warnings")


def estimates(out):
    return pd.read_parquet(out / "estimates.parquet")


def test_modelled_domains_come_in_order_with_their_labels(tmp_path):
    folder = shutil.copytree(CONFIGS / "examples/small-domains", tmp_path / "in")
    labels = {"district": {"label": "County", "labels": {"D29": "<i>Far</i> $north$"}}}
    run_jobs(edit(folder / "with-census.yaml", variables=labels), out := tmp_path / "out")
    text, rows = section(out, "modelled"), estimates(out).query("estimator == 'MRP'")[1:]
    ordered = rows.sort_values("estimate", ascending=False)["domain_level"]
    assert re.findall(r"D\d\d", text) == [name for name in ordered if name != "D29"]
    assert re.search(r"<i>Far</i> \$north\$ [^D]* 100% 0 no units: from the model alone", text)
    assert "understate the extremes" in text
    assert "in_training: (1 | County)" in text
    header = next(openpyxl.load_workbook(out / "results.xlsx")["estimates"].values)
    assert "borrowed" in header


def test_the_surveys_own_estimates_stand_beside_ours(tmp_path, blank_figures):
    run_jobs(CONFIGS / "examples/small-domains/with-survey.yaml", out := tmp_path / "out")
    overall = estimates(out).query("domain.isna()").set_index("estimator")["estimate"]
    wanted = f"Panel All {overall['Panel']:.1%} [^A-Z]* {overall['Survey']:.1%} [^A-Z]* beyond"
    assert re.search(wanted, section(out, "survey"))
    assert "Combined Survey district Estimate" in section(out, "modelled")
