import ast
import graphlib
import pickle

import jax
import pytest

import jrs
from jrs.posteriors.models.base import models
from tests.helpers import ROOT, python

LAYERS = [
    {"__main__"},
    {"cli"},
    {"__init__", "api", "features", "priors", "sklearn"},
    {"report.choice"},
    {"learn", "study"},
    {"engine"},
    {"report", "io"},
    {"inference"},
    {"policies"},
    {"posteriors"},
    {"core"},
]


DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "jrs").rglob("*.py")
}


def imported(path):
    """Every module of ours that a file imports: also in a function, or for type checking alone."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
            yield from {name if name in MODULES else node.module for name in names} & MODULES.keys()
        elif isinstance(node, ast.Import):
            yield from {alias.name for alias in node.names} & MODULES.keys()


def test_imports_run_down_the_layers():
    def depth(module):
        names = module.split(".")[1:] or ["__init__"]
        return DEPTH.get(".".join(names[:2]), DEPTH[names[0]])

    upward = [
        (own, name) for own, path in MODULES.items() for name in imported(path) if depth(name) < depth(own)
    ]
    assert upward == []


def test_no_imports_run_in_a_circle():
    graph = {own: set(imported(path)) for own, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) == len(MODULES)


def test_nothing_outside_a_models_file_branches_on_its_name_or_class():
    names, classes = set(models()), {"Normal", "NormalGamma", "Bernoulli", "Correlated", "Finite"}
    found = []
    for module, path in MODULES.items():
        for node in ast.walk(ast.parse(path.read_text())):
            asks = (
                isinstance(node, ast.Compare)
                or getattr(getattr(node, "func", None), "id", "") == "isinstance"
            )
            words = {
                getattr(each, "id", None) or getattr(each, "value", None) for each in ast.walk(node) if asks
            }
            if words & (names | classes) and not module.startswith("jrs.posteriors.models"):
                found.append(f"{module}:{node.lineno}")
    assert found == []


POISSON = """
from jrs.core.arrays import jax
from jrs.posteriors.models.base import Model, floats, vector
from jrs.posteriors import Posterior, Samples


class Gamma(Posterior):
    shape: object
    mean = property(lambda self: self.after / (1 + self.count))
    variance = property(lambda self: self.mean / (1 + self.count))
    noise_variance = property(lambda self: self.mean)
    after = property(lambda self: self.shape + self.count * self.sample_mean)

    def draw(self, key):
        return jax.random.gamma(key, self.after) / (1 + self.count)

    def simulate(self, key, true_mean, index):
        return jax.random.poisson(key, true_mean[index])


class PoissonModel(Model):
    name, keys = "poisson", ("shape",)

    def __init__(self, given, size):
        super().__init__(given, size)
        self.shape = vector("shape", given.get("shape", 1), size, 0)

    def prior(self):
        return Gamma(floats(self.shape), samples=Samples.none(floats(self.shape)))
"""


@pytest.mark.long
def test_a_new_file_among_the_models_is_a_new_model(tmp_path):
    (tmp_path / "poisson.py").write_text(POISSON)
    code = f"""
import jax, jrs, jrs.posteriors.models
jrs.posteriors.models.__path__.append({str(tmp_path)!r})
scenario = jrs.Scenario(model="poisson", shape=[1, 1], budget=2, initial=1)
print(jrs.compare(scenario, "equal", replications=4000).to_dict()["policies"]["equal"]["eoc"])
print(jrs.rollout(jax.random.key(0), scenario.replace(budget=9), "kg").posterior.count.sum())
"""
    loss, count = map(float, python(code).split())
    # The larger of two Exp(1) has mean 3/2. Each count is geometric, the larger has mean 5/3, and a rate
    # then has mean (1 + count)/2.
    assert (loss, count) == (pytest.approx(3 / 2 - (1 + 5 / 3) / 2, abs=0.025), 9)


def test_importing_changes_no_setting_and_loads_nothing_heavy():
    code = """
import sys, jax
before = dict(jax.config.values)
from jrs import *
changed = [key for key in before if jax.config.values[key] != before[key]]
print(changed, {"matplotlib", "dask", "sklearn"} & set(sys.modules))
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


def test_the_command_line_starts_without_scipy_or_polars():
    assert python("import sys, jrs.cli; print({'scipy', 'polars'} & set(sys.modules))") == "set()\n"


SIMULATOR = "lambda mean, seed: random.Random(seed).gauss(mean, 1)"


@pytest.mark.parametrize(
    "call",
    [
        f"jrs.select({SIMULATOR}, range(4), budget=100, confidence=0.9)",
        f"jrs.select({SIMULATOR}, range(4), budget=100, confidence=0.9, common_seeds=True)",
        "jrs.advise({'a': [1, 2, 4], 'b': [2, 3, 5]}, next=10)",
        "jrs.advise({'a': [0, 1, 1, 0], 'b': [1, 1, 0, 1]})",
    ],
)
def test_a_study_and_advice_do_not_wait_for_jax(call):
    assert python(f"import random, sys, jrs; print({call}); print('jax' in sys.modules)").endswith("False\n")


def test_what_was_made_before_jax_was_imported_is_a_pytree_afterwards():
    code = f"""
import pickle, jrs
jrs.advise({{'a': [1, 2, 4], 'b': [2, 3, 5]}})
prior = pickle.loads({pickle.dumps(jax.device_get(jrs.priors.normal([0, 0], std=[1, 3])))!r})
import jax
print(jax.jit(lambda policy, posterior: policy(posterior, jax.random.key(0)))(jrs.policy("kg"), prior))
"""
    assert python(code) == "1\n"


def test_the_tests_mirror_the_package():
    def folders(name):
        return {path.parent.name for path in (ROOT / name).glob("*/*.py")}

    assert folders("tests") <= folders("jrs")
    assert {path.stem for path in (ROOT / "jrs").glob("*.py")} == {
        "__init__",
        "__main__",
        "features",
        "priors",
        "sklearn",
    }
