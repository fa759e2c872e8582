"""From the arguments of `select` or `Study` to a study that is open, and from that to its result."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from jrs.api.calls import call_of
from jrs.api.grids import hint_of_grid, levels_of
from jrs.api.setups import may_smooth, setup_of, spec_of
from jrs.core.errors import MOST_ALTERNATIVES, InputError, SmallBudget, listed, whole_number
from jrs.core.options import SMOOTH
from jrs.core.spec import StudySpec
from jrs.io.journal_file import Contents, Failed, Header
from jrs.report.choice import warnings
from jrs.report.choice.choice import Choice
from jrs.report.choice.judging import judge
from jrs.study.calls import Calls
from jrs.study.fingerprint import Fingerprint
from jrs.study.instances import Instances
from jrs.study.journal import Journal, Places, replayed
from jrs.study.keeping import Keeper
from jrs.study.ledger import TRIES
from jrs.study.live import LiveStudy
from jrs.study.names import names_of, rows_of, unnamed
from jrs.study.runner import source_of
from jrs.study.seeds import Ticket
from jrs.study.setup import Setup
from jrs.study.sources.returned import Unusable

_OTHER_FILE = "match it, or use another file"


class Session:
    """A study, with its journal replayed. `arguments` are those of `function`, by name.

    If a simulator takes seeds one at a time, they are common unless the user or a journal says not.
    """

    def __init__(self, function: Callable[..., Any], arguments: Mapping[str, Any]) -> None:
        self.designs, names = listed_designs(arguments["designs"], arguments["names"])
        spec, prior = spec_of(arguments, self.designs, names)
        with ExitStack() as on_error:
            journal = None if arguments["journal"] is None else Journal(arguments["journal"])
            on_error.callback(journal.close if journal else bool)
            stored = journal.stored if journal else Contents()
            header, given = stored.header, arguments["instances"]
            self._instances = (
                None if given is None else Instances.of(given, (header and header.instances) or [])
            )
            spec = spec.replace(instances=self._instances and self._instances.names)
            if has_simulator := "simulate" in arguments:
                self.source = source_of(
                    arguments["simulate"], self.designs, spec, arguments["executor"] is not None
                )
            takes_seed = not has_simulator or self.source.takes_seed
            spec = spec.replace(seeded=(takes_seed or bool(spec.instances)) and not spec.time)
            if header and arguments["seed"] is None:
                spec = spec.replace(seed=header.seed)
            if spec.common_seeds is None and (header or spec.batch or not takes_seed):
                spec = spec.replace(common_seeds=bool(header and header.common_seeds))
            setup = self._setup(spec, arguments["policy"], prior)
            setup = setup._replace(
                spec=setup.spec.replace(call=call_of(function, self._as_given(setup, arguments)))
            )
            has_names = arguments["names"] is not None or isinstance(arguments["designs"], Mapping)
            named = {"design": (names, self.designs)}
            if self._instances and isinstance(given, Mapping):
                named["instance"] = self._instances.names, self._instances.items
            simulator = Fingerprint(arguments["simulate"], named) if has_simulator else None
            notes = self._notes_on(setup.spec, header, has_names) if journal else []
            if journal and header and (difference := _difference(header, setup.spec)):
                raise InputError(f"{journal.path} is of another study: {difference}; {_OTHER_FILE}")
            places = Places(setup.spec, header)
            try:
                self.study = replayed(setup, places, stored, goes_on=True)
            except Unusable as error:
                raise InputError(f"{arguments['journal']} does not fit this study: {error}") from None
            if journal and header and simulator and not arguments["same_simulator"]:
                _check_simulator(journal, header, simulator, self.study)
            is_open = may_smooth(spec, arguments["policy"]) and not setup.options.axes
            self.study.notes += [
                *hint_of_grid(self.designs, names) * is_open,
                *notes,
                *warnings.of_running(setup),
            ]
            self.study.keep = self.keeper = Keeper(self.study, places, self.designs, journal, simulator)
            self.calls = Calls(self.study, is_strict=has_simulator)
            on_error.pop_all()

    def arguments(self, ticket: Ticket) -> tuple[Any, Any]:
        """What the simulator takes: the design; and the seed or the instance, or a batch of them."""
        seed, instances = ticket.seed, self._instances
        if instances:
            seed = (
                instances.items[seed] if isinstance(seed, int) else [instances.items[each] for each in seed]
            )
        return self.designs[ticket.position], seed

    @property
    def notes(self) -> list[str]:
        return [*self.study.notes, *self.calls.retries.notes]

    def result(self, renews: bool = False) -> Choice:
        """If it `renews`, the journal takes this run's options even without new samples."""
        self.calls.retries.record_failures()
        choice = judge(self.study, self.designs, self.notes)
        self.keeper.note_end(self.notes, renews)
        return replace(choice, journal=self.keeper.path)

    def _setup(self, spec: StudySpec, policy: Any, prior: Any) -> Setup:
        try:
            return setup_of(spec, self.designs, policy, prior)
        except SmallBudget as error:
            hints = hint_of_grid(self.designs, spec.designs) if may_smooth(spec, policy) else []
            raise SmallBudget(". ".join([str(error), *hints])) from None

    def _as_given(self, setup: Setup, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """With what the iterators held, and the model that a part of a grid was given."""
        spec, instances = setup.spec, self._instances and self._instances.items
        held = {"designs": self.designs, "names": spec.designs, "instances": instances}
        held |= {"constraints": spec.constraints, "cost": spec.cost}  # type: ignore[dict-item]
        found = {name: each for name, each in held.items() if isinstance(arguments[name], Iterator)}
        is_implied = setup.options.axes and not levels_of(self.designs)
        return {**arguments, **found, "seed": spec.seed} | ({"model": SMOOTH} if is_implied else {})

    def _notes_on(self, spec: StudySpec, header: Header | None, has_names: bool) -> list[str]:
        """A journal matches by name. Places serve only in one that has them already."""
        notes, instances, known = [], self._instances, header.spec if header else StudySpec()
        for kind, unclear, is_known, remedy in (
            (
                "designs",
                [] if has_names else unnamed(self.designs),
                known.designs == spec.designs,
                "names=, or the designs",
            ),
            ("instances", instances and instances.unclear, known.instances == spec.instances, "them"),
        ):
            if (
                unclear
                and not is_known
                and not (header and instances and set(instances.names) == set(header.instances or ()))
            ):
                raise InputError(
                    f"a journal matches {kind} by name, and these have none of their own: {listed(unclear)}; "
                    f"give {remedy} as a dict"
                )
            if unclear:
                notes.append(
                    f"The journal knows these by position alone, so keep their order: {listed(unclear)}."
                )
        before, now = (
            set(each) if isinstance(each, list) else set() for each in (known.instances, spec.instances)
        )
        if before and before != now:
            notes.append(
                f"The list of instances has changed since the journal's last run: {len(now - before):,} "
                f"added, and {len(before - now):,} removed. The answer is about the present list."
            )
        return notes


def _check_simulator(journal: Journal, header: Header, simulator: Fingerprint, study: LiveStudy) -> None:
    has_samples = not all(isinstance(each.outcome, Failed) for each in journal.stored.entries)
    was_broken = header.stopped == "failures" or max(study.ledger.streak) >= TRIES
    if has_samples and (change := simulator.change(header.simulators, header.inputs, was_broken)):
        raise InputError(
            f"the simulator has changed since {journal.path} was written: {change} differs. If its results "
            "are the same, pass same_simulator=True (--same-simulator); otherwise use another file"
        )


def _difference(stored: Header, spec: StudySpec) -> str | None:
    if bool(stored.instances) != bool(spec.instances):
        return "it has instances" if stored.instances else "it has no instances"
    if set(spec.designs).isdisjoint(stored.alternatives):
        return f"its alternatives are {listed(stored.alternatives)}, and not {listed(spec.designs)}"
    # Another objective has its own direction. One that has no name may be any.
    for (name, was), (other, now) in itertools.product(stored.directions.items(), spec.directions.items()):
        if was != now and (name == other or None in (name, other)):
            whose = f" for {name}" if stored.objectives or spec.objectives else ""
            return f"it has minimize={was}{whose}, not {now}"
    for key in ("seed", "common_seeds"):
        if getattr(stored, key) != getattr(spec, key):
            return f"it has {key}={getattr(stored, key)}, not {getattr(spec, key)}"
    return None


def listed_designs(designs: Iterable[Any], names: Iterable[str] | None) -> tuple[list[Any], list[str]]:
    if isinstance(designs, str) or not isinstance(designs, Iterable):
        raise InputError(f"designs must be a list of the alternatives, not {designs!r}")
    names = designs.keys() if names is None and isinstance(designs, Mapping) else names
    found = list(itertools.islice(rows_of(designs), MOST_ALTERNATIVES + 1))
    whole_number("the number of designs", len(found), 1, MOST_ALTERNATIVES)
    return found, names_of(found, names)
