"""Nonlinear paths and optimal policies."""

from functools import partial

from peers import dynare, figure, seconds, show

import sirest


def run():
    simulate, solve = sirest.simulate, partial(sirest.simulate, "new-keynesian")
    first, later = seconds(solve), seconds(solve, 3)
    show(
        "New Keynesian path, first call (with derivatives) and later",
        f"{first:.2f} s, {later:.2f} s",
    )
    if results := dynare("new_keynesian"):
        theirs, ours = figure(results, "y min"), solve().summary["output_trough"]
        if abs(theirs - ours) > 0.006:
            raise SystemExit(f"The paths differ: output falls by {theirs} and by {ours}.")
        elapsed = figure(results, "seconds")
        show("Dynare on Octave, solver alone", f"{elapsed:.1f} s")
        show(
            "  times faster, first call and later", f"{elapsed / first:.0f}, {elapsed / later:.0f}"
        )
    else:
        show("Dynare on Octave", "not available")
    cases = [("sir-macro", each) for each in ([], ["preparedness"], ["treatment"], ["vaccine"])]
    for model, scenario in [*cases, ("shopper-worker", [])]:
        elapsed = seconds(partial(simulate, model, policy="optimal", scenario=scenario))
        show(f"optimal policy: {' '.join([model, *scenario])}", f"{elapsed:.1f} s")
