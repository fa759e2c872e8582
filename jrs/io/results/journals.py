"""A study's journal, as results."""

from collections import Counter
from typing import Any

import numpy as np

from jrs.core.errors import InputError, listed, suggestion
from jrs.core.options import SMOOTH
from jrs.core.results import Raw, Results, RowNames, numbered
from jrs.core.spec import SKIP
from jrs.io.journal_file import Entry, Failed, Header, parse_journal
from jrs.io.results.hints import Hints
from jrs.report.text import counted


def read_journal(data: bytes, hints: Hints, seen: set[object]) -> Results:
    """A design's sample at one seed counts once, so those that were `seen` in other journals are left out."""
    stored = parse_journal(data, "the journal")
    if not (header := stored.header):
        raise InputError("the journal has no samples yet")
    kind, names, left_out = stored.kind, header.designs, set(header.left_out)
    places = {name: place for place, name in enumerate(names)}
    owners = np.array([places.get(name, -1) for name in header.alternatives])
    latest = {(each.position, each.number): each for each in stored.entries}.values()
    entries = [each for each in latest if owners[each.position] >= 0 and each.number not in left_out]
    entries = [each for each in entries if not kind or isinstance(each.outcome, kind | Failed)]
    total = len(entries)
    if hints.pooled and header.seeded:
        entries = [each for each in entries if _is_new(each, header, seen)]
    own_objective, known = None if kind is float else header.objective, _outputs_in(entries)
    objective = _objective(own_objective, known or _outputs_in(stored.entries) * (kind is dict), hints)
    # The direction, the quantile and the value of a failure were said of the study's own objective.
    is_own = own_objective in (None, objective)
    on_failure = header.on_failure if is_own or header.on_failure == SKIP else None
    on_failure = (
        header.on_failure
        if isinstance(header.on_failure, dict) and objective in header.on_failure
        else on_failure
    )
    given = on_failure if hints.on_failure is None else hints.on_failure
    stand_ins: dict[Any, Any] = (
        given if isinstance(given, dict) else {objective: None if given == SKIP else given}
    )
    failed = Counter(
        header.alternatives[each.position] for each in entries if isinstance(each.outcome, Failed)
    )
    repeats = f" Skipped {counted(total - len(entries), 'sample')} that an earlier one has too." * (
        total > len(entries)
    )
    results = Results(
        names,
        _raw(entries, owners, objective, stand_ins.get(objective)),
        [f"a study's journal.{repeats}"],
        header.directions.get(objective, header.minimize if is_own else None),
        rows=_rows(header, entries, hints.paired),
        timed=header.time and is_own,
        smooth=header.model == SMOOTH,
        gaps=failed if given is None else Counter(),
        journal=stored,
    )
    results.stated = {
        "constraints": header.constraints,
        "quantile": header.quantile if is_own else None,
        "objectives": None if hints.value else header.objectives,
        "instances": header.instances and len(header.instances) - len(left_out),
    } | ({} if hints.pooled else {"on_failure": on_failure})
    if objective is not None:
        outputs = {name: Results(names, _raw(entries, owners, name, stand_ins.get(name))) for name in known}
        results.include(objective, outputs)
    return results


def _is_new(entry: Entry, header: Header, seen: set[object]) -> bool:
    row = header.instances[entry.number] if header.instances else entry.seed
    key = header.alternatives[entry.position], str(row), isinstance(entry.outcome, Failed)
    is_new = row is None or key not in seen
    seen.add(key)
    return is_new


def _outputs_in(entries: list[Entry]) -> list[str]:
    samples = (each.outcome for each in entries if isinstance(each.outcome, dict))
    return list(dict.fromkeys(name for sample in samples for name in sample if sample[name] is not None))


def _objective(own: str | None, known: list[str], hints: Hints) -> str | None:
    if hints.names_columns or (not known and (hints.value or hints.outputs)):
        flags = "--by and its like" if known else "--by, --value, --constraint and their like"
        raise InputError(f"it is not a table, so {flags} do not apply")
    if not known:
        return None
    return output_named(hints.value or own, known, hints.flag_naming(hints.value))


def _rows(header: Header, entries: list[Entry], paired: bool) -> RowNames | None:
    if instances := header.instances:
        left_out = set(header.left_out)
        labels = ["" if place in left_out else name for place, name in enumerate(instances)]
        return RowNames("instance", labels)
    count = max((each.number for each in entries), default=-1) + 1
    if not header.common_seeds:
        return numbered(count) if paired else None
    seeds = {each.number: str(each.seed) for each in entries if each.seed is not None}
    return RowNames("seed", [seeds.get(number, "") for number in range(count)], header.seed)


def output_named(name: Any, known: list[str], flag: str) -> str:
    """`name`, checked; or the only output."""
    if name is None and len(known) != 1:
        raise InputError(f"its samples have several outputs: {listed(known, 12)}; name one with {flag}")
    if name is not None and name not in known:
        raise InputError(f"{flag} names {name!r}, which is not an output; {suggestion(name, known[:50])}")
    return known[0] if name is None else name


def _raw(entries: list[Entry], owners: np.ndarray, output: str | None, on_failure: Any) -> Raw:
    def value(outcome: Any) -> float | None:
        if isinstance(outcome, dict):
            return outcome.get(output)
        return on_failure if isinstance(outcome, Failed) else outcome if output is None else None

    table = np.array([(each.position, each.number, value(each.outcome)) for each in entries], float).reshape(
        -1, 3
    )
    table = table[~np.isnan(table[:, 2])]
    return Raw(owners[table[:, 0].astype(int)], table[:, 1].astype(int), table[:, 2])
