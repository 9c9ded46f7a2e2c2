"""Works out which variables an analysis uses, and which columns of each file they come from."""

import json
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from qbipw.config.expressions import parse
from qbipw.config.formulas import formula_terms, formula_variables
from qbipw.config.sections.estimation import LEVELLED
from qbipw.config.sections.register import describe_register, frame_checks
from qbipw.config.sections.run import Config
from qbipw.config.sections.sources import Design, Published
from qbipw.config.sections.variables import Gaps, Source, Variable
from qbipw.errors import ConfigError
from qbipw.files.spelling import fold, foreign_words
from qbipw.notes import Notes
from qbipw.options import Section


class SourceSettings(Section):
    """How one source's rows are identified, chosen and weighted."""

    design: Design
    id: str | None = None
    case_weight: str | None = None
    domain: str | None = None
    in_sample: str | None = None
    population: bool = False
    variables: list[str]
    extra: tuple[str, ...] = ()  # a register's aggregates, kept whether used or not

    @property
    def weight(self) -> str | None:
        return self.design.weight or self.case_weight

    @property
    def are_cells(self) -> bool:
        """Whether each row is a count of units, as in a published table."""
        return bool(self.case_weight or (self.population and self.design.weight))


class Harmonisation(Section):
    """All that the harmonised units depend on, so that other changes leave them cached."""

    sample: SourceSettings
    reference: SourceSettings | None = None
    published: Published
    variables: dict[str, Variable]
    outcomes: dict[str, str]
    auxiliaries: list[str]  # predictors and domains
    main_effects: list[str]  # stand in a formula as they are
    continuous: list[str]  # their quantiles are taken
    described: list[str]  # also wanted for the survey's rows outside the domain
    frame_id: str | None = None
    frame_check: str | None = None
    missing: Gaps
    is_linked: bool = False
    period: str | None = None
    surveyed: list[str]  # outcomes that are wanted from the reference too
    held_out: list[str]  # for the checks alone, so their gaps drop no row
    if_there: list[str]  # the same, but a source may lack them

    def variable(self, name: str) -> Variable:
        return self.variables.get(name) or Variable()

    def published_levels(self, name: str) -> list[str]:
        """Empty unless the variable is published by level."""
        sections = (*self.published.totals.items(), *self.published.means.items())
        return [
            level
            for key, figures in sections
            if fold(key.strip("`")) == fold(name)
            for level in figures
            if level
        ]

    def gaps(self, name: str) -> Gaps:
        """`level` is for auxiliaries and `by_outcome` for outcomes; each implies a second best."""
        rule = self.variable(name).missing
        if rule is None and self.missing == "level" and name in self.outcomes:
            rule = "by_outcome"
        rule = rule or self.missing
        return "drop" if rule == "by_outcome" and name in self.auxiliaries else rule

    def is_number(self, name: str) -> bool:
        """Whether the config shows that it is one."""
        return (
            name in self.continuous
            or self.variable(name).type == "numeric"
            or self.outcomes.get(name) in ("continuous", "share", "count")
        )

    def is_categorical(self, name: str) -> bool:
        """Whether the config shows that it is."""
        variable = self.variable(name)
        return self.outcomes.get(name) in LEVELLED or (
            variable.kind == "categorical" and not variable.bands
        )

    def columns(self, source: Source) -> list[str]:
        """The columns to read from a source, or failing that from the frame."""
        rows = self.sample if source == "sample" else self.reference
        if rows is None:
            return []
        found = [column for _, column in self.lineage(source)]
        if rows.design.replicate_weights:
            found += rows.design.replicate_weights.columns or []
        return _distinct([rows.id or self.frame_id, *found])

    def lineage(
        self, source: Source, only: list[str] | None = None
    ) -> Iterator[tuple[str, str | None]]:
        """Each variable that a source needs, with a column that it reads, if it reads any."""
        if rows := self.sample if source == "sample" else self.reference:
            design = rows.design
            names = [*rows.variables, *design.strata, design.weight, *design.cluster, *design.fpc]
            conditions = filter(None, (rows.domain, rows.in_sample))
            names += [rows.case_weight, *(n for text in conditions for n in parse(text).names)]
            names += [*self.surveyed, *self.held_out, *self.if_there]
            for name in filter(None, only or names):
                yield from self._trace(name, source, ())

    def _trace(
        self, name: str, source: Source, path: tuple[str, ...]
    ) -> Iterator[tuple[str, str | None]]:
        if name in path:
            raise ConfigError(f"variables: {' → '.join((*path, name))} is derived from itself.")
        variable = self.variable(name)
        if variable.options:
            yield name, None
            for box in variable.options.values():
                yield from self._trace(box, source, (*path, name))
            return
        if source not in variable.derive:
            yield name, variable.column.get(source, name)
            return
        used = parse(variable.derive[source]).names
        # In its own expression, a variable's name means the file's column.
        yield name, name if name in used else None
        for other in used:
            if other != name:
                yield from self._trace(other, source, (*path, name))


def words_beyond_ascii(section: Section) -> set[str]:
    """The words of a part of the config by which a file's encoding can be told."""
    return foreign_words([json.dumps(section.model_dump(mode="json"), ensure_ascii=False)])


def _distinct(names: Iterable[str | None]) -> list[str]:
    return list(dict.fromkeys(filter(None, names)))


def harmonisation(config: Config) -> Harmonisation:
    models = config.models_in_use.values()
    continuous = _distinct(name for model in models for name in model.quantiles)
    predictors = _distinct(name for model in models for name in formula_variables(model.formula))
    factors = [f for model in models for term in formula_terms(model.formula) for f in term]
    described = config.application.by if config.application else []
    if config.application:
        continuous = _distinct([*continuous, config.application.size])
    shared = sorted({*predictors, *continuous, *described})
    domains = sorted({name for names in config.statistics.domains for name in names})
    needs_domains = any(e.averages_over_reference for e in config.estimators.values())
    sample, reference = config.sample, config.reference
    published = [n.strip("`") for n in (*reference.totals, *reference.means, *reference.quantiles)]
    return Harmonisation(
        sample=SourceSettings(
            design=sample.design(),
            id=config.unit_id,
            case_weight=sample.case_weight,
            domain=sample.domain,
            variables=_distinct([*shared, *domains, *config.outcomes]),
            extra=tuple(describe_register(sample).aggregate),
        ),
        reference=None
        if reference.path is None
        else SourceSettings(
            design=reference.design(),
            id=reference.id,
            domain=reference.domain,
            in_sample=reference.in_sample if config.linked_estimators else None,
            population=reference.population,
            variables=_distinct([*shared, *(domains if needs_domains else [])]),
        ),
        published=Published(**{key: getattr(reference, key) for key in Published.model_fields}),
        variables={
            name: bare
            for name, variable in config.variables.items()
            if (bare := variable.model_copy(update={"label": None, "labels": {}})).resolved()
            != Variable().resolved()
        },
        held_out=config.diagnostics.held_out,
        if_there=_distinct([*domains, *published]) if config.has_checks else [],
        outcomes=config.outcomes,
        auxiliaries=_distinct([*shared, *domains]),
        main_effects=sorted(set(predictors) & {f.strip("`") for f in factors}),
        continuous=sorted(continuous),
        described=described,
        frame_id=config.frame and config.frame.id,
        frame_check=frame_checks(sample, config.frame).get(config.frame.id)
        if config.frame
        else None,
        missing=config.missing,
        period=config.period,
        is_linked=bool(config.linked_estimators),
        surveyed=list(config.outcomes) if config.needs_surveyed_outcomes else [],
    )


def review_unused(config: Config, notes: Notes) -> None:
    """A declaration that nothing uses is harmless, unless it is a misspelling."""
    plans = map(harmonisation, config.by_period().values())
    used = {n for plan in plans for n, _ in (*plan.lineage("sample"), *plan.lineage("reference"))}
    for name in config.variables:
        if name not in used:
            undeclared = {other.casefold(): other for other in used - set(config.variables)}
            if near := get_close_matches(name.casefold(), undeclared, n=1, cutoff=0.75):
                notes.warn(
                    f"variables: nothing uses '{name}'. Did you mean '{undeclared[near[0]]}'?"
                )
            else:
                notes.remark(f"The variable '{name}' is declared, but nothing uses it.")
    for name in config.models:
        if name not in config.models_in_use:
            notes.remark(f"No estimator uses the model '{name}'.")
    if config.reference.in_sample and not config.linked_estimators:
        notes.warn("`reference.in_sample` has no effect, since no estimator has `linked: true`.")
