"""A choice, and its samples, as tidy frames. Polars is imported on first use."""

import re
from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jrs.core.axes import number_in, parameters_in
from jrs.core.errors import LARGEST
from jrs.core.results import Raw, Results, in_order
from jrs.report.choice.record import Record
from jrs.report.frames import frame_of, free_name
from jrs.study.log import Log
from jrs.study.names import text_of
from jrs.study.sources.command import Point

if TYPE_CHECKING:
    import polars

_CODE = re.compile(r"0\d")  # the start of text such as 007, which is no number


def parameters_of(designs: Sequence[Any], names: Sequence[str]) -> dict[str, list[Any]]:
    """A column for each, with None where a design lacks it. Those in names and commands may be numbers."""
    rows = list(map(parameters_in, designs, names))
    if not all(rows):
        return {}
    is_typed = isinstance(designs[0], Point | str)
    keys = dict.fromkeys(key for row in rows for key in row)
    return {str(key): _of_one_kind([row.get(key) for row in rows], is_typed) for key in keys}


def _of_one_kind(values: list[Any], is_typed: bool) -> list[Any]:
    values = [each.item() if isinstance(each, np.generic) else each for each in values]
    known = [each for each in values if each is not None]
    if is_typed and all(isinstance(each, str) and not _CODE.match(each) for each in known):
        numbers = {each: number_in(each) for each in known}
        if len(set(numbers.values()) - {None}) == len(numbers):
            return _of_one_kind(list(map(numbers.get, values)), False)
    if all(isinstance(each, bool) for each in known):
        return values
    kind: Any = text_of
    if all(isinstance(each, float) or (type(each) is int and abs(each) < 2**63) for each in known):
        kind = int if all(isinstance(each, int) for each in known) else float
    return [None if each is None else kind(each) for each in values]


def of_designs(names: Sequence[str], designs: Sequence[Any], columns: dict[str, Any]) -> "polars.DataFrame":
    return _about(names, designs, columns).hstack(frame_of(columns))


def of_samples(record: Record, designs: Sequence[Any]) -> "polars.DataFrame":
    samples, setup = record.samples, record.setup
    frame = _of_results(samples) if isinstance(samples, Results) else _of_log(samples, record)
    owner = frame.drop_in_place(frame.columns[0])
    return _about(setup.names, designs, frame.columns)[owner].hstack(frame)


def _about(names: Sequence[str], designs: Sequence[Any], taken: Collection[str]) -> "polars.DataFrame":
    import polars

    columns: dict[str, list[Any]] = {"name": list(names)}
    for name, values in parameters_of(designs, names).items():
        columns[free_name(name, "parameter", [*columns, *taken])] = values
    return polars.DataFrame({name: list(map(_encodable, values)) for name, values in columns.items()})


def _encodable(value: Any) -> Any:
    """A file's name may hold bytes that are not text."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def _of_log(log: Log, record: Record) -> "polars.DataFrame":
    """Its first column has the alternatives' positions."""
    import polars

    (owner, number, _), (*facts, is_current) = log.raw(None, record.given, 0, log.size), log.facts()
    seed, seconds = (polars.Series(each, nan_to_null=True) for each in facts)
    columns = {
        "": polars.Series(owner).cast(int),
        "number": polars.Series(number).cast(int),
        "seed": seed.cast(int),
    }
    if isinstance(instances := record.setup.spec.instances, list):
        columns["instance"] = polars.Series(list(map(_encodable, instances))).gather(columns.pop("seed"))
    failed = (log.failed.get(key) for key in zip(owner.tolist(), number.tolist(), strict=True))
    reasons = (
        [each and _encodable(each[0].outcome.reason) for each in failed] if log.failed else [None] * log.size
    )
    last = {"seconds": seconds, "failure": polars.Series(reasons, dtype=polars.String)}
    for name in log.columns or [None]:
        title = free_name("value" if name is None else name, "output", ["name", *columns, *last])
        values = log.raw(name, record.given, 0, log.size).value
        columns[title] = polars.Series(np.where(abs(values) <= LARGEST, values, np.nan), nan_to_null=True)
    return polars.DataFrame(columns | last).filter(is_current)


def _of_results(results: Results) -> "polars.DataFrame":
    """The same. A sample's outputs are matched by its row."""
    import polars

    keys, frame = ["", "number", "name"], None
    for name, own in (results.outputs or {"value": results}).items():
        raw: Raw = own.in_order_of(results.names).raw("a frame of samples")
        repeat = in_order(np.unique(raw.row * len(results.names) + raw.owner, return_inverse=True)[1])
        title = free_name(name, "output", [*keys, "row", *(frame.columns if frame is not None else ())])
        part = polars.DataFrame(
            dict(zip([*keys, title], (raw.owner, raw.row, repeat, raw.value), strict=True))
        )
        frame = (
            part
            if frame is None
            else frame.join(part, keys, "full", coalesce=True, maintain_order="left_right")
        )
    assert frame is not None
    if results.rows:
        frame.insert_column(2, polars.Series("row", results.rows.labels).gather(frame["number"]))
    return frame.drop("name").with_columns(number=in_order(frame[""].to_numpy()))
