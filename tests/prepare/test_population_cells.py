"""Tables of population cells as statistical offices publish them: with totals, flags and gaps."""

import re

import numpy as np
import pandas as pd
import pytest
from support import calibrated, first, said, units, written

from qbipw import DataError

SAMPLE = units().assign(age=["young", "old"] * 40)
BY_SEX = (
    "sex,age,n / F,young,290 / M,young,310 / {0},young,600 / F,old,220 / M,old,180 / {0},old,400"
)


@pytest.fixture
def weighted(tmp_path):
    def to(text, formula="age", sample=SAMPLE, name="cells.csv", options=None, **keys):
        path = written(tmp_path / name, text)
        reference = {"path": path, "population": True, "weight": "n", **keys}
        return calibrated(sample, reference, formula, **(options or {}))

    return to


def size(result):
    return pytest.approx(result.weights["E"].sum())


def advised_domain(result):
    return re.search(r"`domain: ([^`]*)`", "".join(result.warnings))[1]


@pytest.mark.parametrize("label", ["T", "_T", "Both sexes", "Persons", "0", "Total", "Kokku", ""])
def test_a_level_that_adds_up_the_others_is_left_out_whatever_its_label(weighted, label):
    result = weighted(BY_SEX.format(label))
    assert (size(result), first(result)) == (1000, pytest.approx(14))
    assert result.dropped["row"].tolist() == [4, 7]
    assert "`keep_rows` overrules" in result.warnings[0]
    assert size(weighted(BY_SEX.format(label), keep_rows=[4, 7])) == 2000


@pytest.mark.parametrize("label", ["T", "0", "", "it's"])
def test_the_advised_domain_ends_the_warning(weighted, label):
    text = BY_SEX.format(label)
    confirmed = weighted(text, domain=advised_domain(weighted(text)))
    assert (size(confirmed), confirmed.warnings) == (1000, [])


def test_a_sum_that_may_be_a_coincidence_stays_with_a_warning(weighted):
    text = "area,age,n / x,young,120 / y,young,180 / z,young,300 / x,old,80 / y,old,120 / z,old,200"
    result = weighted(text)
    assert size(result) == 1000
    assert "'z' in 'area' is the sum of the other levels" in result.warnings[0]
    assert size(weighted(text, domain=advised_domain(result))) == 500
    assert not weighted(text, keep_rows=[4, 7]).warnings
    in_the_sample = SAMPLE.assign(area=list("xxyyzzzz") * 10)
    assert not weighted(text, "area + age", in_the_sample).warnings


def eurostat(years=(2023,)):
    """Totals in three dimensions, nested regions, labels beside codes, and flags."""
    rng = np.random.default_rng(3)
    index = pd.MultiIndex.from_product(
        [["F", "M"], ["young", "old"], ["PL21", "PL22", "PL41", "PL42", "PL43"]],
        names=["sex", "age", "geo"],
    )
    cells = pd.DataFrame({"n": rng.integers(5000, 90_000, len(index))}, index).reset_index()
    table = pd.concat([cells, cells.assign(geo=cells["geo"].str[:3]), cells.assign(geo="PL")])
    table = pd.concat([table, table.assign(sex="T")])
    table = pd.concat([table, table.assign(age="TOTAL")])
    table = table.groupby(["sex", "age", "geo"], as_index=False)["n"].sum()
    table = pd.concat(table.assign(TIME_PERIOD=year) for year in years)
    table.insert(0, "unit", "NR")
    return table.assign(name="In " + table["geo"], flag=rng.choice(["", "e"], len(table))), cells[
        "n"
    ].sum()


@pytest.mark.parametrize(
    "domain", [None, "geo == 'PL'", "sex == 'T'", "sex != 'T' and age != 'TOTAL'"]
)
@pytest.mark.parametrize("is_shuffled", [False, True])
def test_totals_in_every_dimension_and_nested_regions(weighted, domain, is_shuffled):
    table, population = eurostat()
    table = table.sample(frac=1, random_state=1) if is_shuffled else table
    assert size(weighted(table.to_csv(index=False), domain=domain)) == population


def test_several_years_in_one_table(weighted):
    table, population = eurostat((2022, 2023))
    result = weighted(text := table.to_csv(index=False))
    (warning,) = (text for text in result.warnings if "2 values of 'TIME_PERIOD'" in text)
    assert size(weighted(text, domain=re.search("`domain: (.*)`", warning)[1])) == population


def test_eurostats_tsv_with_its_dimensions_in_one_column(weighted):
    text = (
        "freq,sex,age,geo\\TIME_PERIOD\t2022 \t2023  / A,T,young,PL\t590 \t600 p / "
        "A,T,old,PL\t410 e\t400  / A,T,young,UK\t700 \t: z / A,T,old,UK\t800 \t: "
    )
    result = weighted(text, name="t.tsv", weight="2023", domain="geo == 'PL'")
    assert (size(result), first(result)) == (1000, pytest.approx(14))
    assert "'p' in row 2" in said(result)


@pytest.mark.parametrize("label", ["Total", "T"])
def test_a_domain_may_pick_the_totals(weighted, label):
    result = weighted(BY_SEX.format(label), domain=f"sex == '{label}'")
    assert (size(result), first(result), result.warnings) == (1000, pytest.approx(14), [])
    with_margin = BY_SEX.format(label) + f" / F,Total,510 / M,Total,490 / {label},Total,1000"
    assert size(weighted(with_margin, domain=f"sex == '{label}'")) == 1000


def test_a_total_under_a_numeric_dimension_does_not_upset_the_domain(weighted):
    text = "years,age,n / 10,young,77 / 20,young,600 / 60,old,250 / 70,old,150 / Total,,1077"
    assert size(weighted(text, domain="years >= 18")) == 1000


@pytest.mark.parametrize("junk", [":", "n/a", "confidential", "-1", "1e999"])
def test_counts_outside_the_domain_need_not_be_valid(weighted, junk):
    text = f"g,n,geo / a,600,PL / b,400,PL / a,{junk},UK / b,{junk},UK"
    result = weighted(text, "g", domain="geo == 'PL'")
    assert (size(result), first(result)) == (1000, pytest.approx(14))
    with pytest.raises(DataError, match="'n' is"):
        weighted(text, "g", domain="geo == 'UK'")


@pytest.mark.parametrize("figure", ["600 e", "600 p", "600bp", "600 (e)", "600*", "600 [x]"])
def test_a_published_figure_with_a_flag(tmp_path, weighted, figure):
    text = f"statistic,variable,level,value / total,g,a,{figure} / total,g,b,400"
    for result in (
        calibrated(SAMPLE, {"published": written(tmp_path / "p.csv", text)}),
        weighted(f"g,n / a,{figure} / b,400", "g"),
    ):
        assert first(result) == pytest.approx(14)
        assert f"'{figure[3:].strip()}' in row 2" in said(result)


@pytest.mark.parametrize("figure", ["600 k", "6 m", "6 bn"])
def test_a_multiplier_is_no_flag(weighted, figure):
    with pytest.raises(DataError, match="is not a number"):
        weighted(f"g,n / a,{figure} / b,400", "g")


def test_flags_in_another_file_need_their_key():
    sample = units(y=["10", "20"] * 39 + ["10 e", "20"])
    with pytest.raises(DataError, match="`flags: true`"):
        calibrated(sample)
    assert first(calibrated({"data": sample, "flags": True})) == pytest.approx(14)


def test_a_total_among_published_levels():
    result = calibrated(SAMPLE, {"totals": {"g": {"T": 1000, "a": 600, "b": 400}}})
    assert (size(result), first(result)) == (1000, pytest.approx(14))


@pytest.mark.parametrize("formula", ["cz + c", "c + cz", "cz + is_a"])
@pytest.mark.parametrize("method", ["calibration", "ipw", "glm"])
def test_nested_margins_that_differ_by_rounding_are_reconciled(formula, method):
    sample = units(cz=["AS", "AL", "BS", "BL"] * 20, c=list("AABB") * 20, is_a=[1, 1, 0, 0] * 20)
    fine = {"AS": 300, "AL": 100, "BS": 350, "BL": 250}

    def run(a, b):
        totals = {"cz": fine, **({"is_a": a} if "is_a" in formula else {"c": {"A": a, "B": b}})}
        return calibrated(sample, {"totals": totals}, formula, estimators={"E": {"method": method}})

    assert first(result := run(401, 600)) == pytest.approx(13.5)
    assert "taken for rounding, and the latter is used" in said(result)
    with pytest.raises(DataError, match=r"clash.* is (450|550), but those of 'cz' make it [46]00"):
        run(450, 550)
