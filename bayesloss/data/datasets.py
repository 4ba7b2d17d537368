"""Real claims that come with the package, or that it fetches on first use."""

import tomllib
from pathlib import Path
from typing import Any

import pandas as pd

from bayesloss.boundary.caller import recorded_warnings
from bayesloss.data import casdatasets
from bayesloss.data.claims import Claims
from bayesloss.data.io.reading import read_claims
from bayesloss.errors import InputError, require_known

_FOLDER = Path(__file__).with_name("bundled")
# By name: its `contents`, its `credit`, and as `columns` any arguments with which it is read.
DATASETS = tomllib.loads((_FOLDER / "catalogue.toml").read_text("utf-8"))


def available() -> pd.DataFrame:
    """List the data sets that `load` can give.

    Returns
    -------
    DataFrame
        Indexed by `name`.

        - `contents`: what the values are.
        - `credit`: who collected or published them, with any licence.

    Examples
    --------
    >>> bl.datasets.available().loc["danish_fire", "contents"]
    'Fire losses of 1980 to 1990 in million DKK, recorded from 1 up'
    """
    names = pd.Index(list(DATASETS), name="name")
    return pd.DataFrame(list(DATASETS.values()), names, ["contents", "credit"])


def load(name: str) -> Claims:
    """Load a data set, with its deductibles, censoring and covariates.

    Most come with the package. Those from the R package CASdatasets are downloaded once, unless the
    environment variable BAYESLOSS_DATA names a folder that has the originals.

    Parameters
    ----------
    name
        One of the names that `available` lists, such as "danish_fire".

    Returns
    -------
    Claims
        The data, ready for any fitting function.

    Examples
    --------
    >>> bl.datasets.load("danish_fire")
    <Claims: 2,167 rows, 2,167 with a deductible>
    """
    return load_with(name, {})


def load_with(name: str, columns: dict[str, Any]) -> Any:
    """With some arguments of `read_claims` in place of the data set's own."""
    require_known("data set", name, DATASETS)
    options = DATASETS[name].get("columns", {}) | columns
    for option in options.keys() & {"sheet", "encoding"}:
        raise InputError(f"{option} applies to files, not to the data set {name}.")
    original = casdatasets.ORIGINALS.get(name)
    table = casdatasets.table_of(original) if original else _FOLDER / f"{name}.csv"
    with recorded_warnings():  # a data set's ties and spare columns are documented, and no fault
        return read_claims(table, **options)
