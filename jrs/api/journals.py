"""The result of a journal's study as it stands, for `jrs report`."""

import dataclasses
import inspect
from contextlib import suppress
from typing import Any

from jrs.api.setups import NAMED_MODELS
from jrs.api.studies import Study, listed_designs, opened, result_of
from jrs.core.axes import Axes
from jrs.core.errors import InputError, whole_number
from jrs.core.options import SMOOTH
from jrs.engine.scenario import MOST_SAMPLES
from jrs.io.text import PathLike
from jrs.report.choice.choice import Choice
from jrs.study.instances import Instances
from jrs.study.running.journal import Journal

_IN_HEADER = ("common_seeds", "constraints", "quantile", "on_failure", "objectives", "time")
_ONE_AIM = ("objective", "minimize")


def choice_of(path: PathLike) -> Choice:
    """Unlike advice, it has the question that the study asked, its costs and its failures."""
    journal = Journal(path, to_read=True)
    if not (header := journal.header):
        raise InputError(f"{path} has no samples yet")
    asked = header["asked"]
    designs, names = listed_designs(asked.get("designs", header["alternatives"]), None)
    given = {name: each.default for name, each in inspect.signature(Study).parameters.items()}
    given |= {name: asked[name] for name in asked.keys() & given.keys()}
    given |= {name: header[name] for name in (*_IN_HEADER, *(() if header["objectives"] else _ONE_AIM))}
    given |= {"designs": designs, "names": names, "instances": _instances(header)}
    given["model"], notes = _model(header, names), []
    if given["model"] is None:
        budget = given["budget"] and max(
            whole_number("budget", given["budget"], 1, MOST_SAMPLES), 2 * len(names)
        )
        given |= {"model": "normal", "initial": 2, "budget": budget}
        notes = ["The journal does not hold the study's own model. This result is by the default one."]
    study = opened(designs, names, given, Study, journal)
    study.setup = study.setup._replace(call=header["call"])
    if header["simulators"]:
        journal.note_simulator(str(header["simulators"][-1]))
    choice = result_of(study, designs)
    if choice.stopped is None and asked.keys() & {"budget", "confidence", "max_cost"}:
        notes.append("The study has not reached its end. It may be running still, or have been cut short.")
    return dataclasses.replace(choice, warnings=[*notes, *choice.warnings])


def _instances(header: dict[str, Any]) -> Instances | None:
    left_out = {each for each in header["left_out"] if isinstance(each, int)}
    names = [str(name) for place, name in enumerate(header["instances"] or ()) if place not in left_out]
    return Instances(names, names) if names else None


def _model(header: dict[str, Any], names: list[str]) -> str | None:
    if header["model"] == SMOOTH:
        with suppress(InputError):  # the names may not tell the parameters
            Axes.of(names, names)
            return SMOOTH
    is_named = header["model"] in NAMED_MODELS.values() and not header["asked"].get("own_model")
    return header["model"] if is_named else None
