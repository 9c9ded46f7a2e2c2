"""`qbipw check`: everything that can be found wrong without fitting."""

from pathlib import Path
from tempfile import TemporaryDirectory

from qbipw.config.loading import read_yaml, validate
from qbipw.config.run import SYNTHETIC, Config
from qbipw.errors import NoSolutionError, Problems
from qbipw.generator.export import write_application
from qbipw.in_memory import prepare
from qbipw.notes import Notes
from qbipw.pipeline.planning import locate
from qbipw.prepare.assembly import build_study
from qbipw.prepare.ledger import Ledger
from qbipw.results.estimates import naming, review_study
from qbipw.results.weight_diagnostics import review_columns
from qbipw.stats.solving import screen
from qbipw.stats.study import Analysis


def check_config(path: Path) -> tuple[Notes, str]:
    """Raises all the problems of the first step that has any. Returns notes and a summary."""
    config, notes = validate(Config, read_yaml(path)), Notes()
    with TemporaryDirectory() as scratch:
        if any(file.startswith(SYNTHETIC) for file in config.files.values()):
            write_application(Path(scratch))
        inputs = {
            role: Path(scratch, file.removeprefix(SYNTHETIC))
            if file.startswith(SYNTHETIC)
            else locate(file, path)
            for role, file in config.files.items()
        }
        data = prepare(config, inputs, Ledger(), notes)
    study = build_study(config, data)
    review_study(study, config.statistics, notes)
    analysis, problems = Analysis(study), Problems()
    for name, spec in study.estimators.items():
        if spec.weighting is None:
            continue
        with problems.collect(), naming(name):
            problem = analysis.problem(spec.weighting)
            active, cause = screen(problem)
            review_columns(spec.weighting.model, problem.matrices, active, notes)
            if cause and not spec.weighting.penalty:
                if not spec.weighting.relax:
                    raise NoSolutionError(f"The equations have no solution: {cause}.")
                notes.warn(f"{name} has no exact solution and will be relaxed: {cause}.")
    problems.raise_any()
    population = study.sources.design_weights.sum()
    kind = "synthetic units" if config.is_synthetic else "units"
    return (
        notes,
        f"The sample has {len(data.sample):,} {kind}, for a population of {population:,.0f}.",
    )
