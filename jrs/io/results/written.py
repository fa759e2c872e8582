"""Values as people write them: 640 ms, 1:02:30, 47%, ($20.00), yes, 81.2 ± 0.9."""

import re
from itertools import pairwise
from typing import NamedTuple

SECONDS, PERCENT, ANSWER = "seconds", "%", "yes or no"

_TIMES = {
    name: seconds
    for seconds, names in {
        1e-12: "ps",
        1e-9: "ns nsec nanosecond nanoseconds",
        1e-6: "us µs μs usec microsecond microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        3600: "h hr hrs hour hours",
        86400: "d day days",
    }.items()
    for name in names.split()
}
_ANSWERS = dict.fromkeys(("yes", "y", "pass", "passed", "success", "wahr", "vrai", "ja", "oui"), "1")
_ANSWERS |= dict.fromkeys(("no", "n", "fail", "failed", "failure", "falsch", "faux", "nein", "non"), "0")

_DIGITS = r"(?:\d[\d.,'’]*(?:\s\d{3}(?!\d)[\d.,]*)*|[.,]\d+)(?<=\d)(?:[eE][-+]?\d+)?"
_MONEY = r"(?:US|[ACR])?[$€£¥₹₩₽₺]|(?:USD|EUR|GBP|CHF)"
_AMOUNT = re.compile(
    rf"(?P<sign>[-+]?)\s?(?P<before>{_MONEY})?\s?(?P<inner>-?)(?P<digits>{_DIGITS})\s?"
    rf"(?P<after>%|{_MONEY}|°?[^\W\d_]{{1,12}}(?:/[^\W\d_]{{1,12}})?)?"
)
_PART = re.compile(rf"({_DIGITS})\s?([a-zµμ]+)[\s,]*")
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):([0-5]\d(?:[.,]\d+)?)")
_SPREAD = re.compile(r"(.+?)\s*\(?(?:±|\+/?-|\$?\\pm\$?)\s*(.+?)\)?|(.*[\d%])\s?\((\d.*)\)")


class Written(NamedTuple):
    """A sum of `terms`, each digits times a factor. The digits can be read once the decimal mark is known."""

    terms: tuple[tuple[str, float], ...]
    unit: str
    spread: "Written | None" = None


def seconds_in(unit: str) -> float | None:
    """For a unit of time, alone or for each operation."""
    name = re.sub(r"/(op|iter|it|loop|call|run)$", "", unit.strip())
    return _TIMES.get(name.lower() if len(name) > 1 else name)


def parse(cell: str) -> Written | None:
    text = cell.strip().replace("−", "-").replace("**", "")  # papers put the best in bold
    if len(text) > 80:
        return None
    if text.lower() in _ANSWERS:
        return Written(((_ANSWERS[text.lower()], 1),), ANSWER)
    if found := _SPREAD.fullmatch(text):
        mean, spread = (_single(part) for part in found.groups() if part is not None)
        return _with_spread(mean, spread) if mean and spread else None
    return _single(text)


def _with_spread(mean: Written, spread: Written) -> Written | None:
    def in_units_of(own: Written, other: Written) -> Written:
        return (
            own
            if own.unit
            else Written(((own.terms[0][0], own.terms[0][1] * abs(other.terms[0][1])),), other.unit)
        )

    mean, spread = in_units_of(mean, spread), in_units_of(spread, mean)
    return mean._replace(spread=spread) if mean.unit == spread.unit else None


def _single(text: str) -> Written | None:
    if owed := re.fullmatch(rf"({_MONEY})?\s?\((.*(?:\d|%|{_MONEY}))\)", text):  # an accountant's minus
        return _single(f"-{owed[1] or ''}{owed[2]}")
    if clock := _CLOCK.fullmatch(text):
        terms = zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        # Without its leading zero, 07.250 could pass for thousands.
        return Written(tuple((f"0{digits}", factor) for digits, factor in terms if digits), SECONDS)
    amount = _AMOUNT.fullmatch(text)
    return _amount(amount) if amount else _sum_of_times(text)


def _amount(amount: re.Match[str]) -> Written:
    unit = (amount["before"] or "") + (amount["after"] or "")
    sign, factor = -1 if "-" in amount["sign"] + amount["inner"] else 1, seconds_in(unit)
    scale = factor or (0.01 if unit == PERCENT else 1)
    return Written(((amount["digits"], sign * scale),), SECONDS if factor else unit)


def _sum_of_times(text: str) -> Written | None:
    # Beside another unit of time, m can only be minutes.
    parts = [(digits, 60 if unit == "m" else seconds_in(unit)) for digits, unit in _PART.findall(text)]
    factors = [factor or 0 for _, factor in parts]
    if len(parts) > 1 and not _PART.sub("", text) and all(a > b > 0 for a, b in pairwise(factors)):
        return Written(tuple((digits, factor or 0) for digits, factor in parts), SECONDS)
    return None
