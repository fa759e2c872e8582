"""How long to wait before the next call: in an outage, and under a rate limit, which is one that recurs."""

import time
from dataclasses import dataclass

Key = tuple[int, int]  # of a sample: its design and its number

_LEAST_STREAK, _BY_CHANCE = 3, 1e-3  # of the failed samples that are taken for an outage
_LEAST_PAUSE, _PAUSE_SHARE = 0.005, 0.2  # in seconds; and of the outage so far
_LULL_CALLS, _LONGEST_LULL = 10, 1.0  # a lull lasts as long as so many calls, within these seconds
_EASING = 0.9  # of a pace, by each success
# An outage is waited out for as long as the study has run, or as this many calls take; within these seconds.
_PATIENT_CALLS, _LEAST_PATIENCE, _MOST_PATIENCE = 1000, 65.0, 3600.0
_PROBES_TO_A_CONTROL = 8


def is_beyond_luck(streak: int, failures: float, successes: float) -> bool:
    """Whether so many failed samples in a row are, after so many earlier failures and successes."""
    return streak >= _LEAST_STREAK and ((failures + 1) / (failures + successes + 2)) ** streak < _BY_CHANCE


def doubled_pause(times: int) -> float:
    return _LEAST_PAUSE * 2.0**times


@dataclass
class Outage:
    """It began after the `call` with that number. One call at a time probes it.

    A *control* repeats a sample that has worked. The outage `is_real` once one has failed.
    It is of one `design`, unless it `is_shared`. It may be begun for an `accused` sample.
    """

    design: int
    call: int
    end: float
    is_real: bool
    is_shared: bool
    probes: int = 0
    probe: int = 0  # the number of the latest one's call
    accused: Key | None = None

    @property
    def needs_pause(self) -> bool:
        """With none, a control works only if the probe was at fault. But the accused may use up the room."""
        return self.is_real and (bool(self.accused) or not self.wants_control)

    def affects(self, design: int) -> bool:
        return self.is_shared or design == self.design

    @property
    def wants_control(self) -> bool:
        is_due = self.probes % _PROBES_TO_A_CONTROL == _PROBES_TO_A_CONTROL - 1 or time.monotonic() > self.end
        return is_due if self.is_real else self.probes > 0


class Backoff:
    """No call starts `not_before` its time. It `has_given_up` on a design if no call has worked since."""

    def __init__(self) -> None:
        self.outage: Outage | None = None
        self.not_before, self.waited, self.has_given_up = 0.0, 0.0, False
        # The starts of the study, of the outage, and of a call.
        self._began = self._since = self.latest = time.monotonic()
        self.calls, self.successes, self._pace, self._recovery = 0, 0, 0.0, (-1e9, 0, 0.0)

    @property
    def waiting(self) -> float:
        return time.monotonic() - self._since

    @property
    def refused_for(self) -> float:
        """From the start of the outage to that of the `latest` call."""
        return self.latest - self._since

    @property
    def lull(self) -> float:
        """Enough for a rate limit that lets some calls through. A stricter one shows as an outage."""
        return min(_LULL_CALLS * (time.monotonic() - self._began) / self.calls, _LONGEST_LULL)

    def started(self) -> int:
        """Returns the call's number."""
        self.calls, self.latest = self.calls + 1, time.monotonic()
        if self._pace:
            self.not_before = max(self.not_before, self.latest + self._pace)
        return self.calls

    def begin(self, design: int, is_real: bool, is_shared: bool) -> Outage:
        """Unless one is under way."""
        if not self.outage:
            self._since = self._since if self.has_given_up else time.monotonic()
            run = self._since - self._began - self.waited
            patience = run * max(_PATIENT_CALLS / (self.successes or _PATIENT_CALLS), 1)
            end = self._since + min(max(patience, _LEAST_PATIENCE), _MOST_PATIENCE)
            self.outage, self.not_before = Outage(design, self.calls, end, is_real, is_shared), 0.0
        return self.outage

    def failed(self, is_control: bool) -> bool:
        """Whether its patience has run out."""
        if not (outage := self.outage):
            return False
        outage.is_real |= is_control
        pause = max(_LEAST_PAUSE, _PAUSE_SHARE * self.waiting) * outage.needs_pause
        self.not_before = time.monotonic() + pause
        return is_control and time.monotonic() > outage.end

    def give_up(self) -> int:
        """Returns the design."""
        assert self.outage
        design, self.outage, self.not_before, self.has_given_up = self.outage.design, None, 0.0, True
        return design

    def worked(self, design: int, call: int) -> Outage | None:
        """The outage that this ends. If real ones keep recurring, calls keep to the pace between them."""
        self.successes, self._pace, self.has_given_up = self.successes + 1, self._pace * _EASING, False
        outage = self.outage
        if not outage or not outage.affects(design) or (outage.is_real and call <= outage.call):
            return None
        self.outage, self.not_before, now = None, 0.0, time.monotonic()
        if outage.is_real:
            before, successes, earlier_pace = self._recovery
            pace = (now - before) / (self.successes - successes) * (now - before < 2 * self.waiting + 1)
            self._pace, self._recovery = min(pace, earlier_pace), (now, self.successes, pace)
            self.waited += self.waiting
        return outage
