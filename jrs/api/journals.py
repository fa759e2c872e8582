"""The study that a journal holds, for `advise` and `jrs report`."""

from dataclasses import replace
from typing import Any

from jrs.api.setups import setup_of
from jrs.core.axes import Axes
from jrs.core.errors import InputError
from jrs.core.options import SMOOTH
from jrs.core.spec import StudySpec
from jrs.io.journal_file import LIMIT, Contents, parse_journal
from jrs.io.text import PathLike, read_bytes
from jrs.report.choice.choice import Choice
from jrs.report.choice.judging import judge
from jrs.study.journal import Places, replayed
from jrs.study.live import LiveStudy
from jrs.study.sources.returned import Unusable


def choice_of(path: PathLike) -> Choice:
    """It takes no lock, so the study may be running."""
    stored = parse_journal(read_bytes(path, LIMIT), path)
    if not (header := stored.header):
        raise InputError(f"{path} has no samples yet")
    choice = result_of(study_in(stored, header.spec), stored)
    if choice.stopped is None and (header.budget or header.confidence or header.max_cost):
        unfinished = "The study has not reached its end. It may be running still, or have been cut short."
        choice = replace(choice, warnings=[unfinished, *choice.warnings])
    return replace(choice, journal=path)


def study_in(stored: Contents, spec: StudySpec, policy: Any = None, prior: Any = None) -> LiveStudy:
    """Its samples, under a `spec` that may differ from its own. Without a `policy`, it plans nothing."""
    header = stored.header
    assert header
    designs, notes = header.parameters or spec.designs, header.notes
    lacks_axes = spec.model == SMOOTH == header.model and not (header.parameters or _have_axes(spec.designs))
    if lacks_axes or (spec.own_model and prior is None):
        budget = spec.budget and max(spec.budget, 2 * len(designs))
        spec = spec.replace(model="normal", own_model=False, initial=2, budget=budget)
        notes = [
            "The journal does not hold the study's own model. This result is by the default one.",
            *notes,
        ]
    try:
        setup = setup_of(spec, designs, policy, prior)
        study = replayed(setup, Places(header.spec, header), stored, goes_on=False)
    except Unusable as error:
        raise InputError(f"the journal does not fit these options: {error}") from None
    study.halted, study.notes = header.stopped, list(dict.fromkeys([*study.notes, *notes]))
    return study


def result_of(study: LiveStudy, stored: Contents) -> Choice:
    """Its designs are their names."""
    choice, parameters = (
        judge(study, study.setup.names, study.notes),
        stored.header and stored.header.parameters,
    )
    return replace(choice, _shown=choice._shown._replace(designs=parameters or study.setup.names))


def _have_axes(names: list[str]) -> bool:
    try:
        return bool(Axes.of(names, names))
    except InputError:
        return False
