"""Putting a page together from answers that have been found already."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from .._advice.asking import Asking, How, unchecked_load
from .._advice.plan import Plan
from .._advice.questions import Answer
from .._answers.collapse import collapse_of
from .._core.errors import CollapseWarning, InfeasibleError, ModelError, collected_warnings
from .._core.table import Table
from .._description.headlines import headline_of
from .._io.model import Model
from .._planning.check import SLACheck, check
from .._planning.sweep import Sweep
from .._queues.model_table import model_table
from .._queues.queue import description_of
from .._queues.risks import settings_with
from . import pictures, results, sentences
from .doubts import cannot_keep_up, cautions_of, with_its_source
from .page import Headline, Page, Section, Tone
from .recipes import made_by, method_in_words, recipe_for

if TYPE_CHECKING:
    from .._fitting.result import Fit
    from .._planning.compare import Comparison
    from .._planning.staffing import Roster

_TARGETS = "The targets (SLAs)"
_NOT_CHECKED = (
    "A comparison does not test the targets, and the choice with the lowest times may still miss one. "
    "Test your choice with lstsojourn check."
)


class Occasion(NamedTuple):
    """What was asked of which model, and what was said while it was answered."""

    model: Model
    how: How
    heard: Sequence[str]
    #: The command as it was typed, and the same on the page's own model. Either may be "".
    typed: str
    on_the_model: str


def _targets_in_words(model: Model) -> list[str]:
    if not model.slas:
        return []
    return [f"The target{'s are' if len(model.slas) > 1 else ' is'} {'; '.join(map(str, model.slas))}."]


def _the_model(model: Model) -> Section:
    """A reader would take a column of priorities to mean that the discipline goes by them."""
    description = description_of(model.queue)
    given = model_table(description)
    idle = () if description.discipline.ranks_classes else ("priority", "preemptible")
    kept = [place for place, name in enumerate(given.columns) if name not in idle]
    rows = [[row[place] for place in kept] for row in given.rows]
    units = f"Times are in {model.time_unit}, and rates are per {model.time_unit}."
    notes = [units, *given.notes[1:], *_targets_in_words(model)]
    return Section("The model", Table([given.columns[place] for place in kept], rows, notes))


def _page(
    occasion: Occasion,
    headline: Headline,
    drawn: pictures.Drawn,
    sections: list[Section],
    cautions: Sequence[str] = (),
    methods: dict[str, str | None] | None = None,
) -> Page:
    """`methods` has the method of each answer that is in no table."""
    model = occasion.model
    description = description_of(model.queue)
    tables = {section.heading.lower(): section.table for section in sections if section.table is not None}
    methods = {**(methods or {}), **{name: table.method for name, table in tables.items()}}
    unstable = [f"As things stand, {clause}." for clause in cannot_keep_up(model.queue)]
    return Page(
        headline,
        [f"{headline_of(description)} Times are in {model.time_unit}."],
        drawn.pictures,
        [*sections, _the_model(model)],
        cautions_of(model, [*occasion.heard, *unstable, *cautions], drawn.cautions),
        method_in_words(methods, occasion.how, tables.values()),
        recipe_for(model, occasion.typed, occasion.on_the_model),
    )


def of_today(occasion: Occasion, summary: Table | None, checked: SLACheck | None) -> Page:
    """Return the page of `report` or of `check`."""
    tables = {_TARGETS: checked, "How each class fares": summary}
    sections = [Section(heading, table) for heading, table in tables.items() if table is not None]
    headline = sentences.of_today(occasion.model, summary, checked)
    return _page(occasion, headline, pictures.of_a_model(occasion.model, occasion.how, checked), sections)


def _checked_today(model: Model, how: How) -> tuple[SLACheck | None, list[str]]:
    """A plan may never have looked at today's queue. This is what `check` says of it, and what it warns of."""
    if not model.slas:
        return None, []
    try:
        with collected_warnings() as warned:
            checked = check(model.queue, model.slas, **how)
    except ModelError as problem:
        return None, [f"Today's targets could not be checked: {problem}"]
    return checked, [
        f"Today: {warning}" if isinstance(warning, CollapseWarning) else str(warning) for warning in warned
    ]


def _in_full(answer: Answer) -> str:
    return f'{answer.note} Set by the SLA "{answer.binding}".' if answer.binding else answer.note


def of_a_plan(occasion: Occasion, plan: Plan, asking: Asking) -> Page:
    model = occasion.model
    checked, cautions = _checked_today(model, occasion.how)
    entries = []
    for question, answer in plan.answers.items():
        entries.append((question.capitalize(), _in_full(answer)))
        if answer.queue is None:
            continue
        risks = [answer.risk.words] if answer.risk is not None else []
        risks += [f"{clause}." for clause in cannot_keep_up(answer.queue)]
        risks += filter(None, [unchecked_load(model, description_of(answer.queue).load)])
        cautions += [f"With the {question} of this plan: {risk}" for risk in risks]
    sections = [
        Section("The plan", notes=["Each answer changes one thing and keeps the rest.", *plan.notes], entries=entries)
    ]
    if checked is not None:
        sections.append(Section("The targets (SLAs) today", checked))
    drawn = pictures.of_a_plan(model, occasion.how, plan, checked, scales_all=asking.classes is None)
    methods: dict[str, str | None] = {name: answer.method for name, answer in plan.answers.items()}
    return _page(
        occasion, sentences.of_a_plan(model, plan, checked, asking.classes), drawn, sections, cautions, methods
    )


def of_a_sweep(occasion: Occasion, table: Sweep, can_collapse: bool) -> Page:
    headline = results.of_a_sweep(occasion.model, table, can_collapse)
    drawn = pictures.of_a_sweep(occasion.model, table)
    return _page(occasion, headline, drawn, [Section("Times against the load", table)])


def _of_a_roster(occasion: Occasion, roster: "Roster", notes: Sequence[str]) -> Page:
    collapse = collapse_of(description_of(roster.queue), settings_with(int(occasion.how["seed"])))
    headline = results.of_a_roster(occasion.model, roster, collapse is not None)
    sections = [Section("The roster", roster)]
    if notes:
        sections.append(Section("What the roster is based on", notes=notes))
    drawn = pictures.of_a_roster(occasion.model, occasion.how)
    return _page(occasion, headline, drawn, sections, [] if collapse is None else [" ".join(collapse.notes())])


def of_staffing(occasion: Occasion, found: "Roster | InfeasibleError", notes: Sequence[str] = ()) -> Page:
    """The occasion's model has the roster, if there is one. `notes` say where the model came from."""
    if not isinstance(found, InfeasibleError):
        return _of_a_roster(occasion, found, notes)
    headline = with_its_source(Headline("No roster was found that meets the targets", Tone.BAD), occasion.model)
    sections = [Section("Why there is none", notes=[f"Infeasible: {found}.", *notes])]
    return _page(occasion, headline, pictures.of_the_work(occasion.model), sections)


def of_a_comparison(occasion: Occasion, table: "Comparison") -> Page:
    headline = results.of_a_comparison(occasion.model, table)
    drawn = pictures.of_a_comparison(occasion.model, table)
    risks = (table.to_dict().get("collapse") or {}).items()
    cautions = [f"{name}: {' '.join(risk['notes'])}" for name, risk in risks if risk]
    if occasion.model.slas:
        cautions.append(_NOT_CHECKED)
    return _page(occasion, headline, drawn, [Section(f"The {table.columns[0]}s side by side", table)], cautions)


def of_a_fit(fit: "Fit", heard: Sequence[str], typed: str) -> Page:
    from .._fitting.result import SheetFit, verdict_of

    is_a_sheet = isinstance(fit, SheetFit)
    verdict = verdict_of(fit)
    drawn = pictures.of_a_fit(fit, is_a_sheet)
    tables = {
        "The classes": fit.classes,
        "The assumptions": fit.assumptions,
        "The model against the log": fit.comparison,
        "With other numbers of servers": fit.staffing,
        "At other loads": fit.other_loads,
    }
    sections = [Section(heading, table) for heading, table in tables.items() if table is not None and table.rows]
    if verdict.advice:
        sections.append(Section("What to do next", steps=verdict.advice))
    doubts = [note for note in fit.notes if note.startswith(("WARNING", "SKIPPED"))]
    method = "A model was fitted to the log, which was not replayed."
    if is_a_sheet:
        method = "The model's load in each step was read from the sheet. Nothing was simulated."
    elif fit.comparison.rows:
        method = "A model was fitted to the log, and its predictions were held against a replay of the log's own jobs."
    own = [] if fit.trusted or is_a_sheet else [verdict.headline]
    return Page(
        results.of_a_fit(fit, is_a_sheet),
        [verdict.headline, "Times are in s."],
        drawn.pictures,
        sections,
        cautions_of(fit.model, [*own, *verdict.reasons, *doubts, *heard], drawn.cautions),
        [*(note for note in fit.notes if note and note not in doubts), method, made_by()],
        recipe_for(fit.model, typed, ""),
    )
