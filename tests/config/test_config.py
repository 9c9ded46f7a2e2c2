"""A config means what was typed, and a wrong one is explained."""

import pytest

from qbipw import ConfigError, assets
from qbipw.config.loading import read_yaml, validate
from qbipw.config.sections.run import Config

BASE = """
sample: {path: s.csv}
reference: {path: r.csv, weight: w}
outcomes: {y: continuous}
models: {m: {formula: x}}
estimators: {E: {method: ipw}}
"""


@pytest.fixture
def load(tmp_path):
    def config(text="", encoding="utf-8"):
        keys = {line.split(":")[0] for line in text.splitlines()}
        kept = (line for line in BASE.splitlines() if line.split(":")[0] not in keys)
        (tmp_path / "c.yaml").write_bytes("\r\n".join([*kept, text]).encode(encoding))
        return validate(Config, read_yaml(tmp_path / "c.yaml"))

    return config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
def test_values_stay_what_was_typed(load, encoding):
    config = load(
        "variables: {v: {recode: {NO: no, 02: 010, 1.10: 1e3, Łódź: 12:30}}}\nsynthetic: yes",
        encoding,
    )
    assert config.variables["v"].recode == {"NO": "no", "02": "010", "1.10": "1e3", "Łódź": "12:30"}
    assert config.synthetic is True


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("bootstap: {replicates: 5}", "no key 'bootstap'. Did you mean 'bootstrap'"),
        (
            "reference: {path: r, wieght: w}",
            "reference: there is no key 'wieght'. Did you mean 'weight'",
        ),
        (
            "estimators: {E: {method: ipw, trim: {quantil: 0.9}}}",
            "E.trim: .* Did you mean 'quantile'",
        ),
        (
            "estimators: {E: {method: ipw, link: probti}}",
            "'probti' is not allowed. Did you mean 'probit'",
        ),
        ("estimators: {E: {method: ipw, model: mm}}", "no model 'mm'. Did you mean 'm'"),
        ("estimators: {E: {method: glm, fit: gee}}", "`fit` does not apply to `method: glm`"),
        ("estimators: {E: {method: naive, model: m}}", "`model` does not apply"),
        ("estimators: {E: {method: ipw, k: 5}}", "`k` does not apply"),
        ("estimators: {E: {method: ipw, fit: mle, h: z}}", "`h` does not apply to `fit: mle`"),
        ("estimators: {E: {method: ipw, penalty: auto}}", "its model has none"),
        ("estimators: {E: {method: ipw, penalty: -1}}", "not negative"),
        ("estimators: {E: {method: calibration, bounds: [0.5, 2]}}", "goes with `distance: logit`"),
        (
            "estimators: {E: {method: glm, family: binomial}}",
            "does not apply to the continuous outcome",
        ),
        ("estimators: {E: {method: ipw}, E: {method: naive}}", "repeats the key 'E'"),
        ("models: {m: {formula: x, basis: hinge}}", "`basis` does not apply without `quantiles`"),
        ("models: {m: {quantiles: {x: [25, 50]}}}", "less than 1, not '25'"),
        ("models: {m: {formula: y ~ x}}", "right-hand side only"),
        ("models: {m: {formula: x - 1}}", "intercept"),
        ("models: {m: {formula: x + x^2}}", r"write a power as I\(x\^2\)"),
        ("models: {m: {formula: lgo(x)}}", "Did you mean 'log'"),
        ("models: {m: {formula: x + (}}", "cannot read the formula"),
        (
            "models: {m: {formula: a*b*c*d*e*f*g*h*i*j*k*l*m*n*o*p*q*r*s*t*u*v}}",
            "more than 2,000 columns",
        ),
        ("models: {m: {formula: \"I(__import__('os').system('true'))\"}}", "cannot read"),
        ("variables: {v: {derive: 'x[0]'}}", "may hold only"),
        ("variables: {v: {derive: 'x = 1'}}", "Compare with =="),
        ("sample: {path: s, strata: g}", "`strata` does not apply without `weight`"),
        ("sample: {path: s, cluster: [a, b]}", "only the largest units"),
        (
            "sample: {path: s, weight: w}\nestimators: {E: {method: glm}}",
            "for non-probability samples",
        ),
        ("sample: {path: s, format: cbop}", "needs `reference_date`"),
        ("sample: {path: s, format: cbop, reference_date: 03/04/2022}", "day or the month first"),
        ("statistics: {totals: yy}", "'yy' is no outcome. Did you mean 'y'"),
        ("bootstrap: {export_weights: true, replicates: 0}", "needs replicates"),
        ("seed: [", "not valid YAML at line"),
        ("seed: !!python/object/apply:os.getcwd []", "not valid YAML"),
    ],
)
def test_mistakes(load, text, message):
    with pytest.raises(ConfigError, match=message):
        load(text)


def test_every_mistake_is_listed(load):
    with pytest.raises(ConfigError) as caught:
        load("seed: x\nmissing: keep\noutcomes: {y: real}")
    assert len(str(caught.value).splitlines()) == 3


@pytest.mark.parametrize(
    "path",
    sorted(set(assets.CONFIGS.rglob("*.yaml")) - {assets.CONFIGS / "paper.yaml"}),
    ids=lambda path: path.parent.name,
)
def test_a_resolved_config_loads_to_itself(path):
    resolved = validate(Config, read_yaml(path)).resolved()
    assert validate(Config, resolved).resolved() == resolved
