import ast
import ctypes
import inspect
import os
import re
import subprocess
import sys
from collections import Counter
from graphlib import TopologicalSorter

import numpy as np

import sirest
from sirest.kernels import cache
from sirest.kernels.tracing import LANES, Compiled
from tests.helpers import ROOT

# The order of docs/code.md. `None` stands for the modules at the top of the package.
LAYERS = [
    "common", "reading", "modelling", "models", "dynare", "data", "kernels", "solve", "statespace",
    "inference", "config", "analysis", "report", "runs", None, "studies", "cli",
]  # fmt: skip


def test_every_public_name_exists():
    assert all(getattr(sirest, name) is not None for name in sirest.__all__)


def sources():
    for path in (ROOT / "sirest").rglob("*.py"):
        yield ".".join(path.relative_to(ROOT).with_suffix("").parts), ast.parse(path.read_text())


def imported(tree):
    """Our modules that a file names anywhere: in any import, or in a string."""
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            names = [f"{node.module}.{each.name}" for each in node.names]
            names += [node.module] * (node.module != "sirest")
        elif isinstance(node, ast.Import):
            names = [each.name for each in node.names]
        elif isinstance(node, ast.Call) and "import" in ast.unparse(node.func):
            names = re.findall(r"sirest[\w.]*", " ".join(map(ast.unparse, node.args)))
        else:
            continue
        yield from (name for name in names if name.split(".")[0] == "sirest")


def rank(module):
    folder = [*module.split("."), None][1]
    return LAYERS.index(folder if folder in LAYERS else None)


def test_an_import_by_string_is_seen():
    tree = ast.parse("def f():\n    import_module('sirest.analysis.calibrated')")
    assert [rank(each) > rank("sirest.modelling.model") for each in imported(tree)] == [True]


def test_a_folder_imports_only_from_those_above_it():
    for name, tree in sources():
        if name not in ("sirest.__init__", "sirest.__main__"):
            assert [each for each in imported(tree) if rank(each) > rank(name)] == [], name


def test_no_modules_import_each_other():
    graph = {name: set(imported(tree)) for name, tree in sources()}
    order = list(TopologicalSorter(graph).static_order())  # raises on a cycle
    assert order.index("sirest.statespace.linear.singular") < order.index("sirest.problem")


def test_the_top_of_the_package_holds_only_what_users_call():
    top = {path.stem for path in (ROOT / "sirest").glob("[!_]*.py")}
    assert top == {"problem", "estimation", "fit", "simulation"}


def test_one_name_is_one_class():
    names = Counter(
        n.name for _, tree in sources() for n in tree.body if isinstance(n, ast.ClassDef)
    )
    assert [name for name, count in names.items() if count > 1] == []


def public_callables():
    for name in sirest.__all__:
        thing = getattr(sirest, name)
        if callable(thing) and thing.__module__.startswith("sirest"):
            yield name, thing
        if inspect.isclass(thing) and thing.__module__.startswith("sirest"):
            for key in (key for key in vars(thing) if not key.startswith("_")):
                if inspect.isfunction(member := getattr(thing, key)) or inspect.ismethod(member):
                    yield f"{name}.{key}", member


def test_help_on_a_public_name_explains_every_argument():
    lacking = []
    for name, thing in public_callables():
        is_error = inspect.isclass(thing) and issubclass(thing, Exception)
        arguments = set() if is_error else set(inspect.signature(thing).parameters) - {"self"}
        if not thing.__doc__ or arguments - set(re.findall(r"\w+", thing.__doc__)):
            lacking.append(name)
    assert not lacking


def test_compiled_code_is_cached_when_the_install_folder_is_read_only(tmp_path):
    source = "from sirest.kernels.lanes import kernel\n@kernel\ndef twice(x):\n    return 2 * x\n"
    (tmp_path / "installed.py").write_text(source)
    (tmp_path / "__pycache__").write_text("a file in the folder's place stops even root")
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path / "home"), "XDG_CACHE_HOME": str(tmp_path / "home")}
    code = "from installed import twice; twice(1); print(len(twice.stats.cache_hits))"
    hits = [
        subprocess.run(
            [sys.executable, "-c", code],
            cwd=tmp_path,
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stdout
        for _ in range(2)
    ]
    assert hits == ["0\n", "1\n"]


def test_generated_code_is_cached_and_a_damaged_file_is_compiled_again(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_folder", lambda: tmp_path)

    def routine(factor):
        compiled = Compiled([lambda _, x, *rest: x.__setitem__(0, x[0] * factor)])
        values = np.ones(LANES)
        ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 5)(int(compiled.addresses[0]))(
            0, values.ctypes.data, 0, 0, 0
        )
        return values[0]

    assert routine(2.0) == 2
    (file,) = tmp_path.iterdir()
    whole, written = file.read_bytes(), file.stat().st_ino
    assert routine(2.0) == 2 and file.stat().st_ino == written
    file.write_bytes(whole[:-9])
    assert (routine(2.0), routine(3.0)) == (2, 3) and file.read_bytes() == whole


def test_estimating_and_loading_import_no_plotting_code():
    code = "import sys, sirest; sirest.estimate, sirest.load; print('matplotlib' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
