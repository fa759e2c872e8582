"""Running a user's simulator until its campaign ends."""

from collections.abc import Callable, Sequence
from typing import Any

from jrs.errors import InputError
from jrs.progress import progress_bar
from jrs.study.campaign import Campaign, Ticket
from jrs.study.model import Unusable

Simulator = Callable[[Any, int], Any]

# A run that has had nothing but failures ends once it has this many, from all alternatives or twenty.
_FEWEST_TRIES, _MOST_TRIES = 4, 20


def run(campaign: Campaign, simulate: Simulator, designs: Sequence[Any]) -> None:
    outcomes = _Outcomes(campaign)
    with progress_bar("sampling", campaign.terms.budget) as advance:
        while not campaign.stop_reason():
            ticket = campaign.ask()
            outcomes.settle(ticket, lambda: simulate(designs[ticket.position], ticket.seed))  # noqa: B023
            advance(1)
    outcomes.finish()


class _Outcomes:
    """Turns what a call gave into a sample or a failure, and ends a run in which nothing works."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign = campaign
        self._works = False
        self._errors: list[tuple[Ticket, BaseException]] = []

    def settle(self, ticket: Ticket, result: Callable[[], Any]) -> None:
        try:
            value = self._campaign.terms.model.sample(result())
        except (Exception, SystemExit) as error:
            self._fail(ticket, error)
        else:
            self._works = True
            self._campaign.settle(ticket, value)

    def finish(self) -> None:
        if self._errors and not self._campaign.ledger.count.any():
            self._give_up()

    def _fail(self, ticket: Ticket, error: BaseException) -> None:
        self._campaign.settle(ticket, reason_of(error))
        if self._works:
            return
        self._errors.append((ticket, error))
        ledger = self._campaign.ledger
        tried = {ticket.position for ticket, _ in self._errors}
        everyone = len(tried) >= _MOST_TRIES or tried.issuperset(ledger.active.tolist())
        if len(self._errors) >= (_FEWEST_TRIES if everyone else _MOST_TRIES) and (
            everyone or not ledger.waiting
        ):
            self._give_up()

    def _give_up(self) -> None:
        ticket, error = self._errors[0]
        summary = (
            f"all {len(self._errors)} calls of the simulator failed; the first, for "
            f"{self._campaign.terms.names[ticket.position]} with seed {ticket.seed}"
        )
        if isinstance(error, Unusable):
            raise InputError(f"{summary}: {error}") from None
        error.add_note(f"jrs stopped because {summary}, is shown.")
        raise error from error.__cause__


def reason_of(error: object) -> str:
    named = isinstance(error, BaseException) and not isinstance(error, Unusable)
    return (f"{type(error).__name__}: {error}" if named else str(error))[:500]
