"""A study's journal, as results."""

from typing import Any

import numpy as np

from jrs.core.errors import InputError, listed, suggestion
from jrs.core.options import SMOOTH
from jrs.core.results import Raw, Results, RowNames, numbered
from jrs.io.journal_file import Entry, directions_in, is_stray, kind_of_samples, parse_journal
from jrs.io.results.hints import Hints
from jrs.report.text import counted

_NOT_READ = {"baseline": None, "tolerance": None, "top": 1}  # each with its default


def read_journal(data: bytes, hints: Hints) -> Results:
    header, entries, *_ = parse_journal(data, "the journal")
    if header is None:
        raise InputError("the journal has no samples yet")
    names = list(map(str, header["alternatives"]))
    if instances := header["instances"]:
        left_out = {each for each in header["left_out"] if isinstance(each, int)}
        entries = [each for each in entries if each.number not in left_out]
    kind, total = kind_of_samples(header, entries), len(entries)
    entries = [each for each in entries if not (kind and is_stray(each, kind))]
    if kind is float:
        header["objective"] = None
    known = _outputs_in(entries)
    objective = _objective(header, known, hints)
    # The direction, the quantile and the value of a failure were said of the study's own objective.
    is_own = header["objective"] in (None, objective)
    stand_ins = header["on_failure"]
    if not isinstance(stand_ins, dict):
        stand_ins = {objective if is_own else header["objective"]: stand_ins}
    value, own = stand_ins.get(objective), header if is_own else {}
    results = Results(
        names,
        _raw(entries, objective, value),
        [_reading(entries, value, total - len(entries), header["asked"])],
        directions_in(header).get(objective, own.get("minimize")),
        rows=_rows(header, entries, hints.paired),
        timed=own.get("time") is True,
        smooth=header.get("model") == SMOOTH,
    )
    results.stated = {
        "constraints": header["constraints"],
        "quantile": own.get("quantile"),
        "objectives": None if hints.value else header["objectives"],
    }
    if instances:
        results.stated["instances"] = len(instances) - len(left_out)
    if objective is not None:
        outputs = {name: Results(names, _raw(entries, name, stand_ins.get(name))) for name in known}
        results.include(objective, outputs)
    return results


def _outputs_in(entries: list[Entry]) -> list[str]:
    samples = (each.outcome for each in entries if isinstance(each.outcome, dict))
    return list(dict.fromkeys(name for sample in samples for name in sample if sample[name] is not None))


def _objective(header: dict[str, Any], known: list[str], hints: Hints) -> str | None:
    if hints.names_columns or (not known and (hints.value or hints.outputs)):
        flags = "--by and its like" if known else "--by, --value, --constraint and their like"
        raise InputError(f"it is not a table, so {flags} do not apply")
    if not known:
        return None
    return output_named(hints.value or header["objective"], known, hints.flag_naming(hints.value))


def _reading(entries: list[Entry], on_failure: Any, strays: int, asked: dict[str, Any]) -> str:
    said = ["a study's journal."]
    if count := sum(isinstance(each.outcome, str) for each in entries):
        failed = counted(count, "failed sample")
        said.append(f"Skipped {failed}." if on_failure is None else f"Counted {failed} as {on_failure}.")
    if strays:
        said.append(f"Skipped {counted(strays, 'sample')} of another shape.")
    if unread := [name for name, usual in _NOT_READ.items() if asked.get(name, usual) != usual]:
        said.append(f"Not read: its {' and '.join(unread)}. `jrs report` answers the study's own question.")
    return " ".join(said)


def _rows(header: dict[str, Any], entries: list[Entry], paired: bool) -> RowNames | None:
    if instances := header["instances"]:
        labels = ["" if place in header["left_out"] else str(name) for place, name in enumerate(instances)]
        return RowNames("instance", labels)
    count = max((each.number for each in entries), default=-1) + 1
    if not header["common_seeds"]:
        return numbered(count) if paired else None
    seeds = {each.number: str(each.seed) for each in entries if each.seed is not None}
    return RowNames("seed", [seeds.get(number, "") for number in range(count)], header["seed"])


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
