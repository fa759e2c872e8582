"""How long to wait before the next call: in an outage, and under a rate limit, which is one that recurs."""

import time
from dataclasses import dataclass

_LEAST_STREAK, _BY_CHANCE = 5, 1e-3  # of the failed samples that are taken for an outage
_LEAST_PAUSE, _PAUSE_SHARE, _EASING = (
    0.005,
    0.2,
    0.9,
)  # seconds; of the outage so far; of a pace, by a success
# An outage is waited out for as long as the study has run, or as this many calls take; within these seconds.
_PATIENT_CALLS, _LEAST_PATIENCE, _MOST_PATIENCE = 1000, 65.0, 3600.0
_CONTROLS = (8, 32)  # the probes that are controls in any case


@dataclass
class Outage:
    """One call of its `design` at a time probes it. A *control* repeats a sample that has worked.

    It `is_real` once a control has failed. Until then, each failed sample may be at fault itself.
    """

    design: int
    end: float
    is_real: bool
    probes: int = 0

    def wants_control(self, has_passed: int) -> bool:
        """A cause of failure that `has_passed` before needs none, until the last probe."""
        return (
            not self.is_real or time.monotonic() > self.end or (self.probes in _CONTROLS and not has_passed)
        )


class Backoff:
    """No call starts `not_before` its time. It `has_given_up` on a design if no call has worked since."""

    def __init__(self) -> None:
        self.outage: Outage | None = None
        self.not_before, self.waited, self.has_given_up = 0.0, 0.0, False
        self._began = self._since = time.monotonic()  # the study; and the outage
        self._successes, self._pace, self._recovery = 0, 0.0, (-1e9, 0)

    @property
    def waiting(self) -> float:
        return time.monotonic() - self._since

    def pause(self, doublings: int) -> None:
        self.not_before = max(self.not_before, time.monotonic() + _LEAST_PAUSE * 2**doublings)

    def started(self) -> None:
        if self.outage:
            self.outage.probes += 1
        if self._pace:
            self.not_before = max(self.not_before, time.monotonic() + self._pace)

    def suspect(self, design: int, streak: int, usual: float, is_real: bool) -> None:
        """An outage, if so many failures are more than bad luck at their `usual` rate."""
        if not self.outage and streak >= _LEAST_STREAK and usual**streak < _BY_CHANCE:
            self._since = self._since if self.has_given_up else time.monotonic()
            patience = (self._since - self._began - self.waited) * max(_PATIENT_CALLS / self._successes, 1)
            self.outage = Outage(
                design, self._since + min(max(patience, _LEAST_PATIENCE), _MOST_PATIENCE), is_real
            )

    def failed(self, is_control: bool) -> bool:
        """Whether its patience has run out."""
        if not (outage := self.outage):
            return False
        outage.is_real |= is_control
        self.not_before = time.monotonic() + outage.is_real * max(_LEAST_PAUSE, _PAUSE_SHARE * self.waiting)
        return is_control and time.monotonic() > outage.end

    def give_up(self) -> int:
        """Returns the design."""
        assert self.outage
        design, self.outage, self.not_before, self.has_given_up = self.outage.design, None, 0.0, True
        return design

    def worked(self, design: int) -> bool:
        """Whether that ends a real outage. If one recurs, calls keep to the pace between the two."""
        self._successes, self._pace, self.has_given_up = self._successes + 1, self._pace * _EASING, False
        if not (outage := self.outage) or outage.design != design:
            return False
        self.outage, self.not_before, now, (before, successes) = None, 0.0, time.monotonic(), self._recovery
        if outage.is_real:
            self._pace = (
                (now - before) / (self._successes - successes) * (now - before < 2 * self.waiting + 1)
            )
            self._recovery, self.waited = (now, self._successes), self.waited + self.waiting
        return outage.is_real
