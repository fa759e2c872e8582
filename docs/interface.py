"""Writes python.md from the docstrings. Run it after a change to the public interface."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jrs

PAGE = Path(__file__).with_name("python.md")
OPENING = """\
<!-- Written by interface.py, from the docstrings. -->
# Python

Look up a function, and take figures from its result.

```python
import jrs

mine = jrs.Scenario(prior_std=[0.2, 0.1, 0.1], budget=60, initial=4)
result = jrs.compare(mine, ["equal", "kg"], replications=5000)
print(result.to_dict()["policies"]["kg"]["pcs"])
```

The names on this page are the public interface. They keep working in later releases.
So do `jrs.features`, `jrs.priors` and [`jrs.sklearn`](instances.md#with-scikit-learn).
Other submodules are private.

*PCS* is the probability that the true best is selected. *EOC* is the mean shortfall of the selection.
A *replication* is one simulated study.

Each result prints as text, and shows as tables in a notebook. It has a list of `warnings`.
Its `to_dict()` gives what [`--json`](commands.md#json) prints. Its `plot` returns a matplotlib figure.
"""
SECTIONS = {
    "Choosing among your designs": "select Study advise grid",
    "Comparing and making policies": "compare fit train solve scenario Scenario load_policy ValueFunction",
    "Pieces for research": "Problem World Environment Posterior Stateful policy rollout "
    "prob_best expected_loss optimal_shares",
    "Features": " ".join(f"features.{name}" for name in jrs.features.__all__),
    "Priors": " ".join(f"priors.{name}" for name in jrs.priors.__all__),
    "Errors": "InputError",
}
RESULTS = "Choice Trial Comparison Fit ParameterFit Training Solution Rollout"
POSTERIOR_MEMBERS = (  # the others serve jrs itself
    *("mean", "variance", "noise_variance", "count", "sample_mean", "shrinkage"),
    *("draw", "simulate", "predictive", "update", "observe", "pretend", "forecast"),
)


def called(name: str, function: Any) -> str:
    if isinstance(function, type) and issubclass(function, jrs.Posterior | Exception):
        return name
    function = function.__init__ if isinstance(function, type) else function
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    signature = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    return name + re.sub(r"<function (\w+) at \w+>", r"\1", str(signature))


def paragraphs(thing: Any) -> Iterator[str]:
    """A docstring as Markdown, without its examples."""
    for paragraph in inspect.cleandoc(thing.__doc__).split("\n\n"):
        heading, _, rest = paragraph.partition("\n")
        if heading in ("Args:", "Attributes:"):
            entries = (" ".join(each.split()).split(": ", 1) for each in re.split(r"\n(?= {4}\S)", rest))
            yield "\n".join(f"- `{'`, `'.join(names.split(', '))}`: {text}" for names, text in entries)
        elif not heading.startswith(">>>"):
            yield paragraph


def members(thing: Any) -> Iterator[str]:
    own = vars(thing) if isinstance(thing, type) and not issubclass(thing, tuple) else {}
    for name in POSTERIOR_MEMBERS if thing is jrs.Posterior else own:
        if not name.startswith("_") and (inspect.isfunction(own[name]) or isinstance(own[name], property)):
            title = name if isinstance(own[name], property) else called(name, own[name])
            if own[name].__doc__:
                yield f"- `{title}`: {' '.join(own[name].__doc__.split())}"


def entry(heading: str, thing: Any, *call: str) -> list[str]:
    return [f"### {heading}", *call, *paragraphs(thing), "\n".join(members(thing))]


def page() -> str:
    parts = [OPENING.rstrip()]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}")
        for name in names.split():
            module, _, last = name.rpartition(".")
            thing = getattr(getattr(jrs, module) if module else jrs, last)
            parts += entry(name, thing, f"`jrs.{called(name, thing)}`")
    parts += [
        "## Results",
        "These classes are exported for type annotations. Only jrs makes their instances.",
    ]
    for name in RESULTS.split():
        parts += entry(name, getattr(jrs, name), f"`jrs.{name}`")
    return "\n\n".join(filter(None, parts)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
