"""A study's journal, as results."""

from typing import Any

import numpy as np

from jrs.core.errors import InputError, listed, suggestion
from jrs.core.results import Raw, Results, RowNames, numbered
from jrs.display.text import counted
from jrs.files.journal_file import Entry, directions_in, parse_journal
from jrs.files.results.hints import Hints


def read_journal(data: bytes, hints: Hints) -> Results:
    header, entries, *_ = parse_journal(data, "the journal")
    if header is None:
        raise InputError("the journal has no samples yet")
    names = list(map(str, header["alternatives"]))
    samples = (each.outcome for each in entries if isinstance(each.outcome, dict))
    known = list(dict.fromkeys(name for sample in samples for name in sample if sample[name] is not None))
    if hints.names_columns or (not known and (hints.value or hints.outputs)):
        flags = "--by and its like" if known else "--by, --value, --constraint and their like"
        raise InputError(f"it is not a table, so {flags} do not apply")
    objective = (
        output_named(hints.value or header["objective"], known, hints.flag_naming(hints.value))
        if known
        else None
    )
    # The direction, the quantile and the value of a failure were said of the study's own objective.
    is_own = header["objective"] in (None, objective)
    stand_ins = header["on_failure"]
    if not isinstance(stand_ins, dict):
        stand_ins = {objective if is_own else header["objective"]: stand_ins}

    failed = counted(sum(isinstance(each.outcome, str) for each in entries), "failed sample")
    value = stand_ins.get(objective)
    fate = f" Skipped {failed}." if value is None else f" Counted {failed} as {value}."
    reading = "a study's journal." + fate * (not failed.startswith("0"))
    count = max((each.number for each in entries), default=-1) + 1
    rows = numbered(count) if hints.paired else None
    if header["common_seeds"]:
        seeds = {each.number: str(each.seed) for each in entries if each.seed is not None}
        rows = RowNames("seed", [seeds.get(number, "") for number in range(count)], header["seed"])
    minimize = directions_in(header).get(objective, header["minimize"] if is_own else None)
    results = Results(names, _raw(entries, objective, value), [reading], minimize, rows=rows)
    results.timed = header["time"] is True and is_own
    results.stated = {
        "constraints": header["constraints"],
        "quantile": header["quantile"] if is_own else None,
        "objectives": None if hints.value else header["objectives"],
    }
    if objective is not None:
        outputs = {name: Results(names, _raw(entries, name, stand_ins.get(name))) for name in known}
        results.include(objective, outputs)
    return results


def output_named(name: Any, known: list[str], flag: str) -> str:
    """`name`, checked; or the only output."""
    if name is None and len(known) != 1:
        raise InputError(f"its samples have several outputs: {listed(known, 12)}; name one with {flag}")
    if name is not None and name not in known:
        raise InputError(f"{flag} names {name!r}, which is not an output; {suggestion(name, known[:50])}")
    return known[0] if name is None else name


def _raw(entries: list[Entry], output: str | None, on_failure: Any) -> Raw:
    def value(outcome: Any) -> float | None:
        if isinstance(outcome, dict):
            return outcome.get(output)
        return on_failure if isinstance(outcome, str) else outcome if output is None else None

    table = np.array([(*each[:2], value(each.outcome)) for each in entries], float).reshape(-1, 3)
    table = table[~np.isnan(table[:, 2])]
    return Raw(table[:, 0].astype(int), table[:, 1].astype(int), table[:, 2])
