"""A run as ArviZ's groups, in memory and as NetCDF. The file is the same under any ArviZ."""

import io
import tempfile
import warnings
from collections.abc import Collection, Mapping
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np

from sirest.analysis.sample import Sample
from sirest.common.arrays import Floats
from sirest.common.words import unused
from sirest.data.observations import Observations
from sirest.inference.sampler import Posterior
from sirest.inference.specification import Specification
from sirest.statespace.engine import simulated_data

THINNED = 500  # draws in all, of each group that has a value for every observation
PRIOR_DRAWS = 1000


@cache
def arviz() -> Any:
    """ArviZ, imported late because it is slow, and without its notice about version 1."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        try:
            return import_module("arviz")
        except OSError:  # version 0.23 insists on noting the day of that notice in a cache folder
            from unittest.mock import patch

            with (
                tempfile.TemporaryDirectory() as folder,
                patch("platformdirs.user_cache_dir", return_value=folder),
            ):
                return import_module("arviz")


class Group(NamedTuple):
    """Each variable's dimensions and values, and each dimension's coordinates."""

    variables: dict[str, tuple[tuple[str, ...], Floats]]
    coordinates: dict[str, Any]


def stored_as(name: str, names: Collection[str]) -> str:
    """A variable cannot have the name of a dimension."""
    return unused(name, {"chain", "draw", *names}) if name in ("chain", "draw") else name


def _by_draw(arrays: Mapping[str, Floats], numbers: Any) -> Group:
    chains = np.arange(max(map(len, arrays.values()), default=1))
    return Group(
        {stored_as(name, arrays): (("chain", "draw"), each) for name, each in arrays.items()},
        {"chain": chains, "draw": numbers},
    )


def _by_series(observations: Observations, values: Floats, **leading: Any) -> Group:
    """From (draws x) periods x series. Each series keeps only its own periods."""
    group, shape = Group({}, dict(leading)), [len(each) for each in leading.values()]
    for column, series in enumerate(observations.series):
        seen, axis = ~np.isnan(series.values), f"{series.variable}_{observations.period.column}"
        own = values[..., seen, column].reshape(*shape, -1)
        group.variables[stored_as(series.variable, observations.variables)] = (*leading, axis), own
        days = observations.dates[seen].to_numpy("M8[ns]")
        group.coordinates[axis] = observations.period.labels(days)
    return group


def groups(problem: Specification, posterior: Posterior) -> dict[str, Group]:
    """Observations are as the filter sees them. A thinned group's `draw` coordinate holds the
    draws' numbers in the posterior.
    """

    def named(draws: Floats) -> dict[str, Floats]:
        return dict(zip(problem.parameters, np.moveaxis(draws, -1, 0), strict=True))

    chains, length, size = posterior.draws.shape
    chosen = np.unique(np.linspace(0, length - 1, max(THINNED // chains, 2)).astype(int))
    draws = posterior.draws[:, chosen].reshape(chains * len(chosen), size)
    observations = problem.observations
    sample = Sample(problem.engine, named(draws), len(draws), problem.sampler.seed)
    batch, rng = sample.batch, sample.rng("groups")
    replicas = simulated_data(batch, batch.sample_prior(rng), problem.engine.schedule, rng)
    densities = batch.log_densities()
    densities[:, : observations.presample] *= 0
    log_posterior = np.nansum(densities, axis=(1, 2)) + problem.prior.log_density(draws)
    prior = problem.prior.sample(rng, PRIOR_DRAWS)[None]
    thinned = {"chain": np.arange(chains), "draw": chosen}
    return {
        "posterior": _by_draw(named(posterior.draws), np.arange(length)),
        "prior": _by_draw(named(prior), np.arange(PRIOR_DRAWS)),
        "sample_stats": _by_draw({"lp": log_posterior.reshape(chains, -1)}, chosen),
        "observed_data": _by_series(observations, observations.values),
        "posterior_predictive": _by_series(observations, replicas, **thinned),
        "log_likelihood": _by_series(observations, densities, **thinned),
    }


def inference_data(groups: Mapping[str, Group]) -> Any:
    """An `InferenceData` before ArviZ 1, and a `DataTree` since."""
    import xarray

    datasets = {name: xarray.Dataset(*group) for name, group in groups.items()}
    if arviz().__version__.startswith("0."):
        return arviz().InferenceData(**datasets)
    return xarray.DataTree.from_dict(datasets)


def encoded(groups: Mapping[str, Group]) -> bytes:
    """Built in memory, because HDF5 does not survive a full disk."""
    import h5netcdf

    stream = io.BytesIO()
    with h5netcdf.File(stream, "w") as file:
        for title, (variables, coordinates) in groups.items():
            group = file.create_group(title)
            group.dimensions = {name: len(values) for name, values in coordinates.items()}
            for name, values in coordinates.items():
                dated = values.dtype.kind == "M"
                numbers = values.astype("M8[D]").astype(np.int64) if dated else values
                variable = group.create_variable(name, (name,), data=numbers)
                if dated:
                    variable.attrs["units"] = "days since 1970-01-01"
            for name, (dimensions, values) in variables.items():
                group.create_variable(name, dimensions, data=values)
    return stream.getvalue()
