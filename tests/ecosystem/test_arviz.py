"""These run under whichever ArviZ is installed: below 1 on Python 3.11, and 1.x on later ones."""

import matplotlib
import numpy as np
import pytest
import xarray
from scipy import stats

from sirest.runs.netcdf import arviz
from tests.helpers import RARE, SAVED_RUN

GROUPS = ["observed_data", "prior", "posterior_predictive", "log_likelihood", "sample_stats"]


@pytest.mark.parametrize("name", ["small_fit", "saved_pandemic"])
def test_the_pointwise_terms_add_up_to_the_likelihood(request, name):
    fit = request.getfixturevalue(name)
    data, problem = fit.inference_data, fit.problem
    at = {"chain": 1, "draw": int(data["log_likelihood"]["draw"][7])}
    point = [float(data["posterior"][each].sel(at)) for each in problem.parameters]
    terms = [data["log_likelihood"][each].sel(at) for each in problem.observations.variables]
    total = problem.log_likelihood(point)
    assert sum(float(each.sum()) for each in terms) == pytest.approx(total, abs=1e-6)
    lp = float(data["sample_stats"]["lp"].sel(at))
    assert lp == pytest.approx(total + problem.log_prior(point), abs=1e-6)


def test_the_file_holds_what_the_fit_does(small_fit, tmp_path):
    path = small_fit.save(tmp_path, figures=False) / "posterior.nc"
    saved, data = arviz().from_netcdf(path), small_fit.inference_data
    for group in ("posterior", *GROUPS):
        for name in data[group].data_vars:
            xarray.testing.assert_equal(saved[group][name], data[group][name])
    assert str(saved["observed_data"]["T_week"].values[-1])[:10] == "2021-04-03"
    prior = small_fit.problem.priors["rho_V"]
    assert stats.kstest(saved["prior"]["rho_V"].values.ravel(), prior.cdf).pvalue > RARE


def test_an_earlier_releases_file_opens():
    assert "sigma_V" in arviz().from_netcdf(SAVED_RUN / "posterior.nc")["posterior"]


@pytest.mark.filterwarnings("ignore")
def test_arviz_plots_compares_and_agrees_on_convergence(small_fit):
    matplotlib.use("agg")
    az, data = arviz(), small_fit.inference_data
    if az.__version__.startswith("0."):
        az.plot_ppc(data, var_names=["T"], num_pp_samples=5)
        az.plot_dist_comparison(data, var_names=["xi"])
    else:
        az.plot_ppc_dist(data, var_names=["T"], num_samples=5)
        az.plot_prior_posterior(data, var_names=["xi"])
    az.plot_compare(az.compare({"one": data, "other": data}, var_name="T"))
    ours = small_fit.summary().set_index("parameter").loc["xi"]
    theirs = [float(az.ess(data)["xi"]), float(az.rhat(data)["xi"])]
    assert np.array(theirs) == pytest.approx(ours[["ess_bulk", "r_hat"]].to_numpy(float))
