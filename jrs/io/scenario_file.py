"""Scenario files: TOML, with the keys of `jrs.Scenario`."""

import re
import tomllib
from typing import Any

from jrs.core.errors import InputError
from jrs.io.text import PathLike, decode, read_bytes

_LIMIT = 32 * 2**20
# The parser's time grows with the square of a key's parts.
_DEEP_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]{0,99}"|'[^'\n]{0,99}')[ \t]*+){100}""")


def read_scenario_keys(path: PathLike) -> dict[str, Any]:
    text = decode(read_bytes(path, _LIMIT), path)
    if _DEEP_KEY.search(text):
        raise InputError(f"{path} has a key with more than 100 dots, which is the limit")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
