"""A joint table means the same in the config, as a list, and in long or wide form."""

import pandas as pd
import pytest
from support import first, said, tiny, written

from qbipw import QbipwError

SAMPLE = pd.DataFrame(
    {"sex": list("FFMM") * 20, "age": ["young", "old"] * 40, "y": [10, 20, 30, 50] * 20}
)
CELLS = {"F": {"young": 1200, "old": 1500}, "M": {"young": 1250, "old": 1050}}
MEAN = (12_000 + 30_000 + 37_500 + 52_500) / 5000
SURVEY = {"text": "x,w / 1,2000 / 2,2000 / 3,1000"}
FILES = {
    "long": "Sex,Age,Persons / F,young,1200 / F,old,1500 / M,young,1250 / M,old,1050",
    "long, with a year and totals": (
        "year;sex;age;OBS_VALUE / 2021;F;young;1200 / 2021;F;old;1500 p / 2021;F;Total;2700 / "
        "2021;M;young;1250 / 2021;M;old;1050 / 2021;M;Total;2300 / 2021;T;young;2450 / "
        "2021;T;old;2550 / 2021;T;Total;5000"
    ),
    "wide": "age,F,M / young,1200,1250 / old,1500,1050",
    "wide, with a title, totals and a note": (
        'Population by age and sex,,, / ,,, / Age,Total,F,M / Total,"5,000","2,700","2,300" / '
        'young,"2,450","1,200","1,250" / old,"2,550","1,500","1,050" / Source: the census,,,'
    ),
    "wide, under two rows": "age,sex, / ,F,M / young,1200,1250 / old,1500,1050",
    "list": (
        "Statistic,Variable,Level,Value / total,age:sex,young:F,1200 / total,age:sex,old:F,1500 / "
        "total,age:sex,young:M,1250 / total,age:sex,old:M,1050"
    ),
}


def weighted(folder, figures, formula="sex * age", is_main=True, sample=SAMPLE, **options):
    if is_main:
        return tiny(folder, sample, figures, formula, **options)
    return tiny(folder, sample, SURVEY, formula, more_references={"census": figures}, **options)


@pytest.mark.parametrize("is_main", [True, False])
@pytest.mark.parametrize("form", FILES)
def test_tables_as_offices_publish_them(tmp_path, form, is_main):
    result = weighted(
        tmp_path,
        {"published": written(tmp_path / "t.csv", FILES[form]), "decimal": "."},
        is_main=is_main,
    )
    assert (first(result), result.weights["E"].sum()) == pytest.approx((MEAN, 5000))
    assert "not met" not in said(result)


@pytest.mark.parametrize("formula", ["sex:age", "age * sex", "age + sex:age"])
def test_tables_in_the_config(tmp_path, formula):
    series = pd.DataFrame(CELLS).stack()
    flat = {f"{age}:{sex}": count for (age, sex), count in series.items()}
    for totals in ({"sex:age": CELLS}, {"age:sex": series}, {"age : sex": flat}):
        assert first(weighted(tmp_path, {"totals": totals}, formula)) == pytest.approx(MEAN)


def test_a_table_gives_its_margins_also_over_variables_that_the_sample_lacks(tmp_path):
    result = weighted(tmp_path, {"totals": {"sex:age": CELLS}}, "sex", sample=SAMPLE[["sex", "y"]])
    assert first(result) == pytest.approx((2700 * 15 + 2300 * 40) / 5000)


def test_levels_are_merged_and_codes_are_levels(tmp_path):
    cells = {1: {"a:1": 700, "a:2": 500, "old": 1500}, 2: {"a:1": 250, "a:2": 1000, "old": 1050}}
    sample = SAMPLE.assign(sex=[1, 1, 2, 2] * 20, age=["a:1", "old"] * 40)
    variables = {"age": {"merge": {"young": ["a:1", "a:2"]}}}
    result = weighted(tmp_path, {"totals": {"sex:age": cells}}, sample=sample, variables=variables)
    assert first(result) == pytest.approx(MEAN)


def test_count_and_across_settle_what_is_ambiguous(tmp_path):
    years = written(tmp_path / "t.csv", "sex,2011,2021 / F,1000,2700 / M,1000,2300")
    with pytest.raises(QbipwError, match=r"not clear which of '2011', '2021'.*`count`.*`across`"):
        weighted(tmp_path, {"published": years}, "sex")
    assert first(weighted(tmp_path, {"published": years, "count": 2021}, "sex")) == pytest.approx(
        26.5
    )
    wide = {"published": written(tmp_path / "w.csv", FILES["wide"]), "across": "sex"}
    assert first(weighted(tmp_path, wide, "sex + age")) == pytest.approx(
        first(weighted(tmp_path, {"totals": {"sex:age": CELLS}}, "sex + age"))
    )


def test_errors_in_a_table_count(tmp_path):
    file = written(tmp_path / "t.csv", "sex,n,se / F,2700,50 / M,2300,50")
    result = weighted(tmp_path, {"published": file, "population_size": 5000}, "sex")
    assert result.estimates["se_reference"][0] == pytest.approx(25 * 50 / 5000)


@pytest.mark.parametrize(
    ("figures", "message"),
    [
        ({"totals": {"sex:age": {**CELLS, "M": {"young": 1250}}}}, "no figure for 'sex=M:age=old'"),
        ({"totals": {"sex:age": {**CELLS, "X": {"old": 9}}}}, "levels that the sample lacks: 'X'"),
        ({"totals": {"sex:age": {**CELLS, "M": 2300}}}, "one level for each of its variables"),
        (
            {"totals": {"sex": {"F": 27e2, "M": 23e2}, "age": {"old": 25e2, "young": 25e2}}},
            "joint table",
        ),
        ({"means": {"sex": {"F": {"value": 0.5, "moe": 0.1}}}}, "`moe` needs its level"),
        ({"means": {"y": {"value": 5, "se": 1, "sd": 1}}}, "no key 'sd'"),
        ("year,sex,age,n / 1,F,old,5 / 2,F,old,6", "several rows for one cell.*'year'"),
        ("age,F,M / young,1200, / old,1500,1050", "'M' is missing"),
        ("region,n / north,5", "needs a column for a variable"),
    ],
)
def test_tables_that_cannot_be_right(tmp_path, figures, message):
    if isinstance(figures, str):
        figures = {"published": written(tmp_path / "t.csv", figures)}
    with pytest.raises(QbipwError, match=message):
        weighted(tmp_path, figures)
