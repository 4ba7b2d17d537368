"""Real claims that come with the package."""

from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesloss.data.claims import Claims
from bayesloss.data.reading import Layout
from bayesloss.errors import unknown_name

_FOLDER = Path(__file__).with_name("bundled")
_MKW = "As printed by Alanzi, Rafique, Tahir, Sami and Jamal (2022)."


class Dataset(NamedTuple):
    contents: str
    credit: str
    columns: dict[str, Any] = {}


DATASETS = {
    "danish_fire": Dataset(
        "Fire losses of 1980 to 1990 in million DKK, recorded from 1 up",
        "Copenhagen Re, through McNeil (1997); danishuni of the R package fitdistrplus (GPL >= 2).",
        {"deductible": 1.0},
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
    "drilling_12mm": Dataset("Burr measurements of drilled sheets, 12 mm holes", _MKW),
    "drilling_9mm": Dataset("Burr measurements of drilled sheets, 9 mm holes", _MKW),
    "milk_yield": Dataset("Milk yield of cows at first calving, as a proportion", _MKW),
    "unemployment_1": Dataset("Unemployment insurance claims, as a proportion", _MKW),
    "unemployment_2": Dataset("Unemployment insurance claims, as a proportion", _MKW),
}


def available() -> pd.DataFrame:
    """The data sets by name, with their contents and credit."""
    rows = [{"contents": entry.contents, "credit": entry.credit} for entry in DATASETS.values()]
    return pd.DataFrame(rows, pd.Index(list(DATASETS), name="name"))


def load(name: str) -> Claims:
    """A data set, with its deductibles, censoring and covariates."""
    return load_with(name, {})


def load_with(name: str, columns: dict[str, Any]) -> Claims:
    """With some arguments of `read_claims` in place of the data set's own."""
    if not isinstance(name, str) or name not in DATASETS:
        raise unknown_name("data set", name, DATASETS)
    frame = pd.read_csv(_FOLDER / f"{name}.csv", float_precision="round_trip")
    if "count" in frame:
        for role, value in columns.items():
            if role not in ("deductible", "limit") or isinstance(value, str):
                raise unknown_name(
                    f"option for the size bands of {name}:", role, ["deductible", "limit"]
                )
        return Claims.from_groups(frame["lower"], frame["upper"], frame["count"], **columns)
    return Layout(**(DATASETS[name].columns | columns))(frame)
