"""What one cell holds: a number in some notation, a mark for a missing one, or text."""

import math
import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from jrs.io.results import written
from jrs.io.results.hints import Unclear

MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "<na>", "nat", "missing", "-", "–", "—", "."}
    | {"#n/a", "#div/0!", "#value!", "#num!", "#ref!", "#name?", "#null!", "\\n", "#nv", "--"}
)
_TRUTHS = {"true": 1.0, "false": 0.0}
_PLAIN = re.compile(r"-?[0-9]+\.?[0-9]*")
_SPACED = re.compile(r"(?<=\d)[ '’\u00a0\u202f\u2009](?=\d{3}(?!\d))")
_NUMBER = {
    mark: re.compile(
        rf"[-+]?([1-9]\d{{0,2}}([{other}]\d{{3}})+([{mark}]\d*)?|(?=[{mark}]?\d)\d*([{mark}]\d*)?(e[-+]?\d+)?)"
    )
    for mark, other in (".,", ",.")
}


def name_in(cell: str) -> str:
    """One form for names that look the same, however their accents and spaces were stored."""
    name = cell.strip()
    return (
        name
        if name.isascii()
        else unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip("\u200b\ufeff")
    )


def word(cell: str) -> str:
    """A heading or label, without its case, punctuation or spacing."""
    return re.sub(r"[\W_]+", " ", cell).strip().casefold()


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


@lru_cache(2**14)
def is_number(cell: str) -> bool:
    """In either notation."""
    if _PLAIN.fullmatch(cell):
        return True
    text = _tidy(cell)
    return (
        text in _TRUTHS
        or text.lstrip("+-") in ("inf", "infinity")
        or any(pattern.fullmatch(text) for pattern in _NUMBER.values())
    )


@lru_cache(2**14)
def is_written(cell: str) -> bool:
    """Whether it is a value, but no plain number. It may then as well be a name, as 10% or 7B may."""
    value = None if is_number(cell) else written.parse(cell)
    return value is not None and all(is_number(digits) for digits, _ in value.terms)


def is_value(cell: str) -> bool:
    return is_number(cell) or is_written(cell)


def is_text(cell: str) -> bool:
    return not is_missing(cell) and not is_number(cell)


def is_fraction(cell: str) -> bool:
    return is_number(cell) and bool(re.search(r"[.,]\d*[1-9]", cell))


def read(cell: str, mark: str) -> float:
    """With this decimal mark. A missing number is NaN, and text raises `ValueError`."""
    text = _tidy(cell)
    if _NUMBER[mark].fullmatch(text):
        return float(text.replace("," if mark == "." else ".", "").replace(mark, "."))
    if text in MISSING:
        return math.nan
    if text in _TRUTHS:
        return _TRUTHS[text]
    raise ValueError(cell)


def decimal_mark(cells: Iterable[str], separator: str, whole: bool) -> str:
    """From the first cell that can be read only one way. `whole` says that all are whole numbers.

    Where every cell could be read both ways, as 1,234 can, the file's separator decides or we ask.
    """
    doubtful, has_hundreds = "", False
    for cell in cells:
        marks = _marks_of(cell)
        if len(marks) == 1:
            return marks[0]
        if marks and not is_fraction(doubtful):
            doubtful = cell.strip()
        has_hundreds |= bool(re.fullmatch(r"-?\d{3}", cell.strip()))  # as 998 beside 1.034
    return _likelier_mark(doubtful, separator, whole, has_hundreds) if doubtful else "."


def _marks_of(cell: str) -> list[str]:
    """The decimal marks with which it is a number; or none, if it has neither."""
    if "," not in cell and "." not in cell:
        return []
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(_tidy(cell))]


def _likelier_mark(doubtful: str, separator: str, whole: bool, has_hundreds: bool) -> str:
    seen, other = (",", ".") if "," in doubtful else (".", ",")
    if whole and is_fraction(doubtful):
        return other
    if seen == "." and separator in (",", ""):
        return seen
    if not has_hundreds and (seen == "." or separator == ";"):
        return seen
    remedies = ({"decimal": mark} for mark in ("point", "comma"))
    raise Unclear(f"{doubtful} could have a decimal mark or a thousands mark", *remedies)


def _tidy(cell: str) -> str:
    return _SPACED.sub("", cell.strip().lower().replace("−", "-"))
