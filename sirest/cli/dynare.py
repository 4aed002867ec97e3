"""A Dynare file's estimation, from the options of a command that takes data."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from sirest.cli.options import OF_DYNARE, assignments, dynare_options, surge_options
from sirest.common.errors import InputError, require_known
from sirest.common.flags import is_mod

if TYPE_CHECKING:
    from sirest.config.dynare import DynareEstimation


def _setting(name: str, value: str | list[str]) -> object:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, str):
        return value
    if name in ("column", "where"):
        return assignments(value, flag, blank=name == "where")
    if len(value) > 1:
        raise InputError(f"{flag} is given twice, and a Dynare file has one data file.")
    return value[0]


def dynare_estimation(
    study: Path | None, model: str | None, options: dict[str, Any]
) -> "tuple[DynareEstimation, dict[str, Any]] | None":
    """With its other settings, if a Dynare file is named and no series is.

    Under `--model`, it may come with a settings file.
    """
    from sirest.config.dynare import CHANGES, OPTIONS, DynareEstimation
    from sirest.config.settings import read_toml

    if is_mod(study) and model:
        raise InputError("name the model once: as the Dynare file, or with --model.")
    file = study if is_mod(study) else model
    own = dynare_options(file, **{name: options[name] for name in OF_DYNARE})
    raw = read_toml(study) if is_mod(model) and study else {}
    if not is_mod(file) or (is_mod(model) and not own and ("series" in raw or options["series"])):
        return None
    given = {n: x for n, x in options.items() if x and n not in ("seed", "volatility", *OF_DYNARE)}
    if others := [name for name in given if name not in CHANGES]:
        raise InputError(
            f"--{others[0].replace('_', '-')} does not apply to a Dynare file's own data, which "
            "are taken as they stand. Pass --data FILE for others."
        )
    changes: dict[str, Any] = assignments(own.pop("option", None), "--option")
    require_known("option", changes, OPTIONS, "--option")
    changes |= {name: _setting(name, value) for name, value in given.items()}
    changes = {name: raw.pop(name) for name in CHANGES if name in raw} | changes
    raw |= {"seed": options.get("seed")} | surge_options(options["volatility"])
    return DynareEstimation.of(str(file), **own, **changes), raw
