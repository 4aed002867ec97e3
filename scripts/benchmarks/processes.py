"""Time and peak memory of fresh processes."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from peers import POINT, show

# A child's peak as the parent sees it would count the parent's own memory, so it reports it.
MEASURED = """
import atexit, pathlib, re, resource, sys
def report():
    status = pathlib.Path("/proc/self/status")
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else peak)
atexit.register(report)
"""
COMMAND = "from sirest.cli.main import main; main()"


def measure(code, *arguments, refusal=None, **environment):
    """Seconds and megabytes. With `refusal`, it must end in an error that has this word."""
    start = time.perf_counter()
    command = [sys.executable, "-P", "-c", MEASURED + code, *map(str, arguments)]
    # An installed package has its bytecode, whatever this shell says.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    if done.returncode != (2 if refusal else 0) or (refusal or "") not in done.stderr:
        raise SystemExit(done.stderr)
    return time.perf_counter() - start, float(done.stdout.split()[-1]) / 1024


def report(label, measured):
    show(label, "{:.1f} s, {:,.0f} MB".format(*measured))


def release_in(folder, commit):
    """The path of that commit's code, or None if this checkout lacks it."""
    root, old = Path(__file__).parents[2], Path(folder, commit)
    archive = subprocess.run(["git", "-C", root, "archive", commit], capture_output=True)
    if archive.returncode:
        return show(f"release {commit}", "not in this checkout")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(old, filter="data")
    return old


def beside_release(folder, release, *options):
    """The two in turn, each with its code compiled already."""
    if not (old := release_in(folder, release)):
        return None
    command = [COMMAND, "estimate", *options, "--overwrite", "--out", Path(folder, "both")]
    measure(COMMAND, "estimate", "--no-figures", *command[2:], PYTHONPATH=str(old))
    pairs = np.array(
        [[measure(*command), measure(*command, PYTHONPATH=str(old))] for _ in range(3)]
    )
    ours, theirs = np.median(pairs, axis=0)
    report(" ".join(["sirest estimate", *options]) + ", with every table and figure", ours)
    report(f"  the same in release {release}", theirs)
    ratios = ", ".join(f"{ratio:.2f}" for ratio in pairs[:, 0, 0] / pairs[:, 1, 0])
    return show("  share of its time, in three pairs of runs", ratios)


def command():
    first = f"import sirest; sirest.Problem.preset('us').log_likelihood({POINT.tolist()})"
    report("sirest --help", measure(COMMAND, "--help"))
    with tempfile.TemporaryDirectory() as folder:
        cold = measure(first, NUMBA_CACHE_DIR=folder)
        report("to the first likelihood, cold: nothing compiled", cold)
        report("to the first likelihood, warm", measure(first, NUMBA_CACHE_DIR=folder))
        measure(first)
        beside_release(folder, "e94b812")
        for options in (["--no-figures"], ["--preset", "pandemic"]):
            measured = measure(COMMAND, "estimate", *options, "--out", Path(folder, options[-1]))
            report(f"sirest estimate {' '.join(options)}", measured)


def whole_pandemic():
    with tempfile.TemporaryDirectory() as folder:
        beside_release(folder, "e94b812", "--preset", "whole-pandemic")


def policy():
    """Beside the estimation that it rests on."""
    with tempfile.TemporaryDirectory() as folder:
        run = Path(folder, "run")
        measure(COMMAND, "estimate", "--preset", "pandemic", "--no-figures", "--out", run)
        measure(COMMAND, "policy", run, "--until", "2020-05-30")  # so that all is compiled
        options = ["--preset", "whole-pandemic", "--overwrite", "--out", run]
        estimation = measure(COMMAND, "estimate", *options)
        report("sirest estimate --preset whole-pandemic", estimation)
        for form in ("rule", "path"):
            measured = measure(COMMAND, "policy", run, "--form", form)
            report(f"sirest policy --form {form}, with a frontier of ten points", measured)
            show("  over the estimation", f"{measured[0] / estimation[0]:.2f}")


def many_series():
    """Every table of a model with as many shocks and series, over 120 periods."""
    with tempfile.TemporaryDirectory() as folder:
        for count in (15, 30):
            names, mod = range(count), Path(folder, f"series_{count}.mod")
            each = {key: " ".join(f"{key}{i}" for i in names) for key in "ye"}
            laws = (f"y{i} = rho * y{i}(-1) + 0.05 * y{(i + 1) % count}(-1) + e{i};" for i in names)
            mod.write_text(
                f"var {each['y']}; varexo {each['e']}; parameters rho; rho = 0.5;\n"
                f"model; {' '.join(laws)} end;\n"
                f"shocks; {' '.join(f'var e{i}; stderr 1;' for i in names)} end;\n"
                f"varobs {each['y']}; estimated_params; rho, beta_pdf, 0.5, 0.1; end;\n"
            )
            data, values = (
                mod.with_suffix(".csv"),
                np.random.default_rng(0).normal(size=(120, count)),
            )
            np.savetxt(data, values, delimiter=",", header=each["y"].replace(" ", ","), comments="")
            run = mod.with_suffix("")
            measure(COMMAND, "estimate", mod, "--data", data, "--no-figures", "--out", run)
            tables = "import sirest, sys; sirest.load(sys.argv[1]).files(figures=False)"
            report(f"every table, with {count} shocks and series", measure(tables, run))
