"""The trained policy that ships. `python -m experiments.universal` rebuilds its file."""

import json
from functools import cache
from pathlib import Path

from jrs.policies.network import Network

FILE = Path(__file__).with_suffix(".json")


@cache
def universal() -> Network:
    return Network.of(json.loads(FILE.read_bytes()))
