"""Users' names, short enough for a picture and never read as math."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import takewhile

from jrs.report.text import printable

_WORD = re.compile(r"[^\s,;/\\]*[\s,;/\\]*")
_CONTEXT = 4  # characters on either side of those that differ


def label(name: str, most: int = 36) -> str:
    return _cut(printable(name), most).replace("$", r"\$")


def labels(names: Sequence[str], most: int = 36) -> list[str]:
    """Long names lose what they all share, and then their middles. Those that differ stay different."""
    texts = list(map(printable, names))
    if len(texts) > 1 and max(map(len, texts)) > most:
        words = [_WORD.findall(each) for each in texts]
        shared = set(words[0]).intersection(*words) - {""}
        short = [
            re.sub("\0+", "…", "".join("\0" if word in shared else word for word in each)) for each in words
        ]
        texts = short if len(set(short)) == len(set(texts)) else texts
    return [each.replace("$", r"\$") for each in _apart(texts, most)]


def _apart(texts: list[str], most: int) -> list[str]:
    found, alike = [_cut(each, most) for each in texts], defaultdict(list)
    for place, text in enumerate(found):
        alike[text].append(place)
    for places in (each for each in alike.values() if len({texts[place] for place in each}) > 1):
        own, head = [texts[place] for place in places], most // 4
        shared = takewhile(lambda each: len(set(each)) == 1, zip(*own, strict=False))
        start = max(len(list(shared)) - _CONTEXT, head)
        for place, text in zip(places, own, strict=True):
            found[place] = f"{text[:head]}…{text[start : start + most - head - 2]}…"
    # Only a number can tell apart names that differ in many distant places.
    is_clear = len(set(found)) == len(set(texts))
    return found if is_clear else [f"{each} #{place}" for place, each in enumerate(found, 1)]


def _cut(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[: most // 2 - 1]}…{text[-(most // 2) :]}"
