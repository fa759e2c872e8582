import ast
import subprocess
import sys

import pytest

from tests.helpers import ROOT

LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__", "api", "features"},
    {"learn", "study", "exact"},
    {"experiment"},
    {"executors", "files", "plot", "progress", "report"},
    {"policies", "value"},
    {"selection", "shares"},
    {"posteriors"},
    {"arrays", "errors", "pytree", "ties"},
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_run_down_the_layers():
    for path in (ROOT / "jrs").rglob("*.py"):
        own = DEPTH[path.relative_to(ROOT / "jrs").parts[0].removesuffix(".py")]
        for name in imported(path):
            assert not name.startswith("jrs.") or DEPTH[name.split(".")[1]] >= own, (path, name)


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    code = """
import sys, jax
before = dict(jax.config.values)
from jrs import *
changed = [key for key in before if jax.config.values[key] != before[key]]
print(changed, {"matplotlib", "dask"} & set(sys.modules))
"""
    assert python(code) == "[] set()\n"


@pytest.mark.parametrize(
    "arguments", ["--help", "compare --help", "compare --budget 5", "compare --policy x"]
)
def test_help_and_mistakes_do_not_wait_for_jax(arguments):
    code = f"""
import sys
from jrs.cli import main
try:
    main({arguments.split()})
except SystemExit:
    print("jax" in sys.modules)
"""
    assert python(code).endswith("False\n")
