"""Real claims that come with the package, or that it fetches on first use."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesloss.data import casdatasets
from bayesloss.data.claims import Claims
from bayesloss.data.io.column_roles import ColumnRoles
from bayesloss.data.io.conversion import Conversion
from bayesloss.data.io.sources import FrameSource
from bayesloss.data.io.tables import read_table
from bayesloss.data.spelling.numerals import Spelling
from bayesloss.errors import InputError, require_known

_FOLDER = Path(__file__).with_name("bundled")
_MKW = "As printed by Alanzi, Rafique, Tahir, Sami and Jamal (2022)."
_CAS = "of the R package CASdatasets, by Dutang and Charpentier (GPL >= 2)."


class Dataset(NamedTuple):
    contents: str
    credit: str
    columns: dict[str, Any] = {}


DATASETS = {
    "danish_fire": Dataset(
        "Fire losses of 1980 to 1990 in million DKK, recorded from 1 up",
        "Copenhagen Re, through McNeil (1997); danishuni of the R package fitdistrplus (GPL >= 2).",
        {"deductible": 1.0, "date": "date"},
    ),
    "liability_claims": Dataset(
        "Liability claims in USD with their expenses, 34 censored at the policy limit",
        "Insurance Services Office, through Frees and Valdez (1998); lossalae of the R package evd "
        "(GPL-3).",
        {"censored": "censored"},
    ),
    "grouped_dental": Dataset(
        "Counts of dental claims per size band",
        "Klugman, Panjer and Willmot, Loss Models; gdental of the R package actuar (GPL >= 2).",
    ),
    "belgian_fire": Dataset(
        "Fire claims with the type of building and the sum insured", f"beaonre {_CAS}"
    ),
    "vehicle_claims": Dataset(
        "Australian motor claims of 2004 and 2005 in AUD; 695 tie at the minimum, 200",
        f"De Jong and Heller (2008); ausprivauto0405 {_CAS}",
    ),
    "australian_catastrophes": Dataset(
        "Catastrophes in million AUD, normalised to 2014", f"auscathist {_CAS}"
    ),
    "auto_collision": Dataset("Mean collision severities of rating cells", f"ukautocoll {_CAS}"),
    "swedish_motorcycle": Dataset(
        "Motorcycle claims in 10,000 SEK, with rating factors",
        f"Ohlsson and Johansson (2010); swmotorcycle {_CAS}",
    ),
    "drilling_12mm": Dataset("Burr measurements of drilled sheets, 12 mm holes", _MKW),
    "drilling_9mm": Dataset("Burr measurements of drilled sheets, 9 mm holes", _MKW),
    "milk_yield": Dataset("Milk yield of cows at first calving, as a proportion", _MKW),
    "unemployment_1": Dataset(
        "Unemployment insurance claims, as a proportion",
        "A reconstruction from the list and the fits that Alanzi, Rafique, Tahir, Sami and Jamal "
        "(2022) print.",
    ),
    "unemployment_2": Dataset("Unemployment insurance claims, as a proportion", _MKW),
}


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
    rows = [{"contents": entry.contents, "credit": entry.credit} for entry in DATASETS.values()]
    return pd.DataFrame(rows, pd.Index(list(DATASETS), name="name"))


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


def load_with(name: str, columns: dict[str, Any]) -> Claims:
    """With some arguments of `read_claims` in place of the data set's own."""
    require_known("data set", name, DATASETS)
    options = DATASETS[name].columns | columns
    for option in options.keys() & {"sheet", "encoding", "stream"}:
        raise InputError(f"{option} applies to files, not to the data set {name}.")
    spelling = Spelling(options.pop("decimal", None), options.pop("day_first", None))
    roles = ColumnRoles(**options, spelling=spelling)
    if name in casdatasets.ORIGINALS:
        frame = casdatasets.table_of(casdatasets.ORIGINALS[name])
    else:
        frame = read_table(_FOLDER / f"{name}.csv")
    return Conversion(FrameSource(frame), roles).whole()
