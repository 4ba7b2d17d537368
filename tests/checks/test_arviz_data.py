"""ArviZ loads, and what it is given can be written to netCDF."""

from importlib.metadata import version

import numpy as np
import pytest
import xarray

import bayesloss as bl
from bayesloss.checks.arviz_data import _container, _with_storable_names
from tests.support import python, weibull_claims


def through_netcdf(data, folder):
    data.to_netcdf(folder / "draws.nc")
    return xarray.load_dataset(folder / "draws.nc", group="posterior")


LOSING_THE_RACE = """
import os, pathlib, sys
import numpy as np, platformdirs
from bayesloss.checks.arviz_data import _container

def after_another_process(path, target):
    print("raced")
    os.replace(path, target)
    os.replace(path, target)

platformdirs.user_cache_dir = lambda *names: sys.argv[1]
pathlib.Path.replace = after_another_process
print(_container({"posterior": {"shape": np.ones((2, 5))}}).posterior.sizes["draw"])
"""


@pytest.mark.skipif(not version("arviz").startswith("0."), reason="ArviZ 1 keeps no daily stamp")
def test_arviz_loads_when_another_process_writes_its_daily_stamp_first(tmp_path):
    ran = python("-c", LOSING_THE_RACE, tmp_path)
    assert ran.stdout.split() == ["raced", "5"], ran.stderr


def test_more_chains_than_draws_raise_no_warning():
    assert _container({"posterior": {"shape": np.ones((256, 50))}}).posterior.sizes["chain"] == 256


def test_awkward_names_are_written_without_collisions_and_the_rest_are_kept(tmp_path):
    names = {
        "scale:use[car/van]": "scale:use[car_van]_2",
        "scale:use[car_van]": "scale:use[car_van]",
        "scale:use[car\0van]": "scale:use[car_van]_3",
        "scale:I(a / b)": "scale:I(a _ b)",
        "scale:town[K\udcf6ln]": "scale:town[K_ln]",
        "scale:town[Köln\t50% \\ ]": "scale:town[Köln\t50% \\ ]",
        "draw": "draw_2",
    }
    draws = {name: np.full((2, 5), float(n)) for n, name in enumerate(names)}
    read = through_netcdf(_container({"posterior": _with_storable_names(draws)}), tmp_path)
    assert {name: read[name].mean() for name in read} == {
        name: n for n, name in enumerate(names.values())
    }


@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_a_posterior_with_a_slash_in_a_level_is_written_to_netcdf(tmp_path):
    losses = weibull_claims().loss[:90]
    claims = bl.Claims(losses, covariates={"use": ["bus", "bus", "car/van"] * 30})
    posterior = bl.sample(claims, "weibull", "use", draws=50, warmup=50, chains=2)
    (slope,) = (name for name in posterior.draws if "car/van" in name)
    read = through_netcdf(posterior.to_arviz(), tmp_path)
    np.testing.assert_array_equal(read[slope.replace("/", "_")], posterior.draws[slope])
    assert len(read) == len(posterior.draws)
