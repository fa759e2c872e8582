"""Scenario files: TOML, with the keys of `jrs.Scenario`."""

import tomllib
from typing import Any

from jrs.errors import InputError
from jrs.files.text import PathLike, decode, read_bytes

_LIMIT = 32 * 2**20


def read_scenario_keys(path: PathLike) -> dict[str, Any]:
    text = decode(read_bytes(path, _LIMIT), path)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}") from None
