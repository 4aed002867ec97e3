"""The settings of a study: a TOML file, with options laid over it."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from math import inf
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

from pydantic import (
    AllowInfNan,
    BaseModel,
    Field,
    NonNegativeFloat,
    ValidationError,
    field_serializer,
    field_validator,
    model_validator,
)

from sirest.common.errors import InputError, unknown
from sirest.common.flags import VALUES, WORDS
from sirest.config.presets import OWN, PRESETS
from sirest.data.settings import DataSettings, SeriesSettings
from sirest.inference.settings import SamplerSettings
from sirest.modelling.model import Model
from sirest.modelling.prior import SUPPORT, Prior
from sirest.modelling.series import Timing
from sirest.reading.formats.encodings import as_utf8
from sirest.reading.options import Request, Source, Strict

MAX_BYTES = 10**6
FURTHER = {"rescaled", "shift", "scale"}  # as `Prior` has them


class PriorSettings(Strict):
    """`parameters` are the `a` and `b` of a `Prior`, which may stand in place of this table.

    `bounds` alone state a uniform. Beside anything else they truncate it.
    """

    distribution: Literal[*SUPPORT]  # type: ignore[valid-type]
    quantiles: list[float] | None = Field(default=None, min_length=2, max_length=2)
    bounds: list[Annotated[float, AllowInfNan()]] | None = Field(
        default=None, min_length=2, max_length=2
    )
    parameters: list[float] | None = Field(default=None, min_length=2, max_length=2)
    mean: float | None = None
    sd: float | None = Field(default=None, allow_inf_nan=True)
    s: float | None = None
    nu: float | None = None
    rescaled: bool | None = None
    shift: float | None = None
    scale: float | None = None

    @model_validator(mode="before")
    @classmethod
    def _of_prior(cls, value: Any) -> Any:
        if isinstance(value, Prior):
            return {
                "distribution": value.distribution,
                "parameters": [float(value.a), float(value.b)],
                "bounds": [value.low, value.high] if value.low > -inf or value.high < inf else None,
                "rescaled": None if value.rescaled else False,
                "shift": float(value.shift) or None,
                "scale": None if value.scale == 1 else float(value.scale),
            }
        return value

    @field_serializer("sd", when_used="json")
    def _finite(self, sd: float | None) -> float | str | None:
        return "inf" if sd == inf else sd

    @field_serializer("bounds", when_used="json")
    def _finite_bounds(self, bounds: list[float] | None) -> list[float | str] | None:
        return None if bounds is None else [x if -inf < x < inf else str(x) for x in bounds]

    def prior(self) -> Prior:
        if self.bounds and not self.bounds[0] < self.bounds[1]:
            raise InputError("its bounds must rise.")
        further = self.model_dump(include=FURTHER, exclude_none=True)
        return replace(self._untruncated(), **further).truncated(*self.bounds or ())

    def _untruncated(self) -> Prior:
        family = self.distribution
        stated = set(self.model_dump(exclude_none=True)) - {"distribution", "bounds", *FURTHER}
        if self.quantiles and stated == {"quantiles"}:
            return Prior.from_quantiles(family, *self.quantiles)
        if self.mean is not None and self.sd is not None and stated == {"mean", "sd"}:
            return Prior.from_moments(family, self.mean, self.sd)
        if self.parameters and stated == {"parameters"}:
            return Prior(family, self.parameters[0], self.parameters[1])
        if self.bounds and not stated and family == "uniform":
            return Prior(family, self.bounds[0], self.bounds[1])
        if stated == {"s", "nu"} and family == "inverse-gamma-1":
            return Prior(family, self.s or 0.0, self.nu or 0.0)
        raise InputError(
            "give either quantiles, or mean and sd, or (for a uniform) bounds, "
            "or (for inverse-gamma-1) s and nu."
        )


class SeriesSource(SeriesSettings):
    """An entry of `[series]`."""

    error: float | PriorSettings | None = None

    @property
    def needs_population(self) -> bool:
        return self.transform == "share" or self.unit is not None

    @field_validator("error", mode="before")
    @classmethod
    def _number_or_prior(cls, value: Any) -> Any:
        """Settled here, so that a mistake is reported as one of a number or of a prior alone."""
        if isinstance(value, dict | Prior):
            return PriorSettings.model_validate(value)
        if value is not None and not (isinstance(value, Real) and 0 <= float(value) < inf):
            raise ValueError("expected a standard deviation of zero or more, or a prior")
        return value if value is None else float(value)


class VolatilitySettings(Strict):
    """The `[volatility]` table: a surge from the period `start`, in these `shocks` or in all."""

    start: str
    shocks: list[str] | None = Field(default=None, min_length=1)

    @field_validator("start", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """A day, a period such as 2020Q1, or the number of an undated one."""
        return str(value)[:10] if isinstance(value, date) else str(value)

    @field_validator("shocks", mode="before")
    @classmethod
    def _as_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else [*value] if type(value) is tuple else value


class Settings(Strict):
    title: str | None = None
    preset: Literal[*PRESETS, OWN] | None = None  # type: ignore[valid-type]
    data: DataSettings = DataSettings()
    series: dict[str, SeriesSource] = Field(default_factory=dict)
    timing: dict[str, Timing | None] = Field(default_factory=dict)
    calibration: dict[str, float] = Field(default_factory=dict)
    fixed: dict[str, float] = Field(default_factory=dict)
    priors: dict[str, PriorSettings] = Field(default_factory=dict)
    measurement_error: dict[str, NonNegativeFloat | None] = Field(default_factory=dict)
    volatility: VolatilitySettings | None = None
    sampler: SamplerSettings = SamplerSettings()


# Options that stand for a key inside a table.
DATA_KEYS = [name for name in DataSettings.model_fields if name != "path_dates"]
DATA_KEYS += dict.fromkeys(name for each in PRESETS.values() for name in each.model.dated)
SHORT = {name: f"data.{name}" for name in DATA_KEYS} | {"seed": "sampler.seed"}
SHORT |= {option: f"fixed.{name}" for name, (option, _) in VALUES.items()}
BY_SERIES = ("data", "timing", "measurement_error")  # the tables whose keys are declared series


def _dated(model: Model | None) -> list[str]:
    models = [*(preset.model for preset in PRESETS.values()), model]
    return [name for each in models if isinstance(each, Model) for name in each.dated]


def series_names(model: Model | None) -> list[str]:
    """Those that settings may name before it is known which preset they choose. The paths of
    one's own model that follow from a day are among them.
    """
    models = [
        *(preset.model for preset in PRESETS.values()),
        *([model] if isinstance(model, Model) else []),
    ]
    names = list(dict.fromkeys(name for each in models for name in each.series))
    names += [name for name in _dated(model) if name not in DATA_KEYS]
    reserved = {*SHORT, *Settings.model_fields, "model"} - {"volatility"}
    if isinstance(model, Model) and (taken := [n for n in names if n in reserved]):
        raise InputError(
            f"model {model.name}: a series cannot be called {taken[0]}, as a setting is."
        )
    return names


def _path_of(option: str, value: object) -> list[str]:
    """Where an option stands in the settings. One that is no setting names a series."""
    if option == "volatility" and not (isinstance(value, dict) and "file" not in value):
        return ["data", option]  # a model may have a series of that name
    if option in SHORT or option.partition(".")[0] in Settings.model_fields:
        return SHORT.get(option, option).split(".")
    return ["data", *re.sub("_column$", ".column", option).split(".")]


def read_toml(path: str | PathLike[str]) -> dict[str, Any]:
    try:
        with Path(path).open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
        if len(raw) > MAX_BYTES:
            raise InputError(f"{path}: this is too large for a settings file.")
        return tomllib.loads(as_utf8(raw, Request(str(path), Source(file=path)))[0].decode())
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        hint = (
            " In a Windows path, use / or single quotes."
            if re.search("scape|hex", str(error))
            else ""
        )
        raise InputError(f"{path}: this is not valid TOML: {error}.{hint}") from None


def _as_table(source: Any) -> Any:
    return source if isinstance(source, dict) or source is None else {"file": source}


def _merged(old: Any, new: Any, path: tuple[str, ...]) -> Any:
    if len(path) == 2 and (path[0] == "series" or (path[0] == "data" and path[1] not in SHORT)):
        old, new = _as_table(old), _as_table(new)
    is_one_prior = (
        len(path) == 2 and path[0] == "priors" and isinstance(new, dict) and "distribution" in new
    )
    if not isinstance(new, dict) or is_one_prior:
        return new
    merged = dict(old) if isinstance(old, dict) else {}
    return merged | {key: _merged(merged.get(key), v, (*path, key)) for key, v in new.items()}


def source_tables(raw: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The table of each series that settings name, whether or not they are valid yet."""
    data, series = (
        dict[str, Any](raw[key] if isinstance(raw.get(key), dict) else {})
        for key in ("data", "series")
    )
    tables = [*data.values(), *series.values()]
    return [table for table in tables if isinstance(table, dict)]


def overlay(
    raw: Mapping[str, Any], options: Mapping[str, Any], folder: Path | None = None
) -> dict[str, Any]:
    """Lay options over settings. A key is a short option (`end`), a series (`hours`), a table
    (`priors`) or a dotted path (`timing.hours`). Their files are taken as relative to `folder`.
    """
    layer: dict[str, Any] = {}
    for key, value in options.items():
        if value is not None:
            for part in reversed(_path_of(key, value)):
                value = {part: value}
            layer = _merged(layer, value, ())
    for source in source_tables(layer):
        file = source.get("file")
        if folder and isinstance(file, str) and file not in WORDS:
            source["file"] = folder / Path(file).expanduser()
    return _merged(dict(raw), layer, ())


def read_settings(path: str | PathLike[str], model: Model | None = None) -> dict[str, Any]:
    raw = read_toml(path)
    validate(
        overlay({}, {key: v for key, v in raw.items() if key in Settings.model_fields}),
        str(path),
        model,
    )
    for key in raw.keys() - Settings.model_fields.keys():
        table, _, name = SHORT.get(key, key).rpartition(".")
        hint = f" It belongs in the table [{table}]{f', as {name}' * (name != key)}." * bool(table)
        if key in series_names(model):
            hint = " It belongs in the table [data]."
        if key == "model":
            hint = " A settings file never runs code: name the model with --model FILE.py:NAME."
        raise InputError(f"{unknown('key', key, Settings.model_fields, str(path))}{hint}")
    return overlay({}, raw, Path(path).parent)


def _keys_beside(model: type[BaseModel], location: tuple[Any, ...]) -> list[str]:
    """The keys allowed in the table that holds this location."""
    for part in location[:-1]:
        if part in model.model_fields:
            kind = model.model_fields[part].annotation
            tables = [
                k
                for k in (kind, *get_args(kind))
                if isinstance(k, type) and issubclass(k, BaseModel)
            ]
            model = tables[0] if tables else model
        elif model is DataSettings:
            model = SeriesSettings
    return list(model.model_fields)


def _require_series(raw: Mapping[str, Any], where: str, model: Model | None) -> None:
    names = series_names(model)
    for table in (table for table in BY_SERIES if isinstance(raw.get(table), dict)):
        allowed = [*names, *DATA_KEYS] if table == "data" else names
        # An option that is neither a setting nor a series has landed here, too.
        meant = [*allowed, "seed", *Settings.model_fields] if table == "data" else allowed
        for key in (key for key in raw[table] if key not in allowed):
            if key == "volatility":
                raise InputError('volatility is a table of its own, as in {"start": "2020-03-21"}.')
            choices = allowed if where or key in meant else meant
            raise unknown("key", key, choices, f"{where} [{table}]".lstrip())


def _with_dates_apart(raw: Mapping[str, Any], model: Model | None) -> Mapping[str, Any]:
    """`overlay` takes a key that it does not know for a series, and so its day for a file."""
    if not isinstance(data := raw.get("data"), dict):
        return raw
    days = {name: data[name] for name in _dated(model) if data.get(name) is not None}
    days |= {name: x.get("file") for name, x in days.items() if isinstance(x, dict)}
    days |= {name: x.name for name, x in days.items() if isinstance(x, Path)}
    others = {name: value for name, value in data.items() if name not in _dated(model)}
    return {**raw, "data": others | {"path_dates": days}}


def validate(raw: Mapping[str, Any], where: str = "", model: Model | None = None) -> Settings:
    """`model` is the user's own, whose series the settings may name."""
    _require_series(raw, where, model)
    try:
        return Settings.model_validate(_with_dates_apart(raw, model))
    except ValidationError as error:
        problems = error.errors()
    # A misspelt key also shows up as a missing one; the misspelling is the better clue.
    first = min(problems, key=lambda problem: problem["type"] != "extra_forbidden")
    location, key = first["loc"], ".".join(map(str, first["loc"])).replace(".path_dates", "")
    place = ": ".join(filter(None, [where, key]))
    if first["type"] == "extra_forbidden":
        table = f"[{'.'.join(map(str, location[:-1]))}]" if len(location) > 1 else ""
        allowed = _keys_beside(Settings, location) + ([] if table else list(SHORT))
        raise unknown("key", str(location[-1]), allowed, " ".join(filter(None, [where, table])))
    if first["type"] == "literal_error":
        raise unknown(
            "value", first["input"], re.findall("'(.*?)'", first["ctx"]["expected"]), place
        )
    if first["type"] in ("model_type", "dict_type"):
        raise InputError(f"{place}: expected a table of keys and values.")
    message = first["msg"].removeprefix("Value error, ").replace("Input", "it")
    got = "" if first["type"] in ("missing", "value_error") else f", not {first['input']!r:.60}"
    raise InputError(f"{place}: {message[0].lower()}{message[1:]}{got}.")


def recorded(settings: Settings) -> dict[str, Any]:
    """As JSON, with files by name alone: where they lay is no part of a run."""

    def name(source: Source) -> str | None:
        if isinstance(source.file, str | PathLike):
            return Path(source.file).name
        return None if source.file is None else "pandas"

    named = {
        key: s.model_copy(update={"file": name(s)}) for key, s in settings.data.sources.items()
    }
    series = {key: s.model_copy(update={"file": name(s)}) for key, s in settings.series.items()}
    plain = settings.model_copy(
        update={"data": settings.data.model_copy(update=named), "series": series}
    )
    found = plain.model_dump(mode="json", exclude_none=True, exclude=None if series else {"series"})
    found["data"] |= found["data"].pop("path_dates")
    return found
