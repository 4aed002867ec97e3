"""The `sirest` command, and the one place where errors become messages and exit statuses."""

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from sirest.cli import (
    analysing,
    asking,
    backtesting,
    console,
    estimating,
    simulating,
    starting,
    sweeping,
)
from sirest.common.errors import DataWarning, ModelWarning, SirestError
from sirest.report import forking

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode="markdown")
for command in (
    estimating.estimate,
    estimating.data,
    starting.init,
    analysing.report,
    asking.forecast,
    asking.counterfactual,
    asking.policy,
    analysing.compare,
    simulating.simulate,
    sweeping.sweep,
    backtesting.backtest,
):
    app.command()(command)

# Typer does not export the base of its usage errors, and has moved it between versions.
UsageError = typer.BadParameter.__mro__[1]


@app.callback(invoke_without_command=True)
def _start(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Show the version.")] = False,
) -> None:
    """Bayesian estimation of epidemic-macro models."""
    if version:
        import sirest

        print(f"sirest {sirest.__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def run(arguments: list[str]) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # the commands print these themselves
            warnings.simplefilter("default", ModelWarning)
            warnings.showwarning = lambda message, *_, **__: console.warn([str(message)])
            status = app(arguments, prog_name="sirest", standalone_mode=False)
        sys.stdout.flush()
        return int(status or 0)
    except SirestError as error:
        console.say(f"error: {error}")
    except UsageError as error:  # type: ignore[misc]
        console.say(f"error: {error.format_message()}")
    except (KeyboardInterrupt, typer.Abort):
        return console.INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        console.say(f"error: {error.filename or 'cannot write'}: {error.strerror or error}.")
    return console.BAD_INPUT


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # not every terminal has ξ
    forking.allow()
    gc.set_threshold(200_000, 10, 10)  # imports and figures make many objects, and little garbage
    status = run(sys.argv[1:])
    gc.freeze()  # or Python would search them all once more before it exits
    sys.exit(status)
