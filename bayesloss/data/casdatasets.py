"""Data sets of the R package CASdatasets, which are fetched and not bundled."""

import hashlib
import os
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import platformdirs

from bayesloss.data.io.archives import File
from bayesloss.data.io.r_files import read_r_table
from bayesloss.errors import InputError

_ADDRESS = (
    "https://raw.githubusercontent.com/dutangc/CASdatasets/"
    "dbac69aca3dc8dc872a744e20b94c60c06cbd440/data/"
)
_TIMEOUT_SECONDS = 30

_CODES = tomllib.loads(Path(__file__).with_name("bundled").joinpath("codes.toml").read_text())

Columns = dict[str, pd.Series]
Selection = Callable[[pd.DataFrame], Columns]


class Original(NamedTuple):
    file: str
    sha256: str
    columns: Selection


ORIGINALS: dict[str, Original] = {}


def _made_from(stem: str, sha256: str) -> Callable[[Selection], Original]:
    """List the function as the data set of its name, whose columns it takes from an .rda file."""
    return lambda pick: ORIGINALS.setdefault(pick.__name__, Original(f"{stem}.rda", sha256, pick))


def _ranks(labels: pd.Series, kind: str) -> pd.Series:
    return labels.astype(str).map(_CODES[kind].index) + 1


@_made_from("beaonre", "a356f56004fc765b75b2b60f1922bc96b4bf3ca9bdd427848404e10735eefec1")
def belgian_fire(frame: pd.DataFrame) -> Columns:
    return {
        "loss": frame["ClaimCost"],
        "building_type": frame["BuildType"].astype(str),
        "sum_insured": frame["SumInsured"].astype("int64"),
    }


@_made_from("ausprivauto0405", "c8aeabd0b75e16a2b9a7452cfb3e8e2b3ec36a27171d35c2862bc8278777461c")
def vehicle_claims(policies: pd.DataFrame) -> Columns:
    frame = policies[policies["ClaimAmount"] > 0]
    return {
        "loss": frame["ClaimAmount"],
        "veh_value": frame["VehValue"],
        "veh_body": frame["VehBody"].astype(str).map(_CODES["bodies"]),
        "veh_age": _ranks(frame["VehAge"], "vehicle_ages"),
        "gender": frame["Gender"].astype(str).str[0],
        "agecat": _ranks(frame["DrivAge"], "driver_ages"),
    }


@_made_from("auscathist", "9217f24c7dd5d867bba460288811d85329449dcff6fd718f981eacf13c4b842b")
def australian_catastrophes(frame: pd.DataFrame) -> Columns:
    return {"loss": frame["NormCost2014"], "year": frame["Year"].astype("int64")}


@_made_from("ukautocoll", "504b7335cc6fdc80ad77048b1b98450a62db02cb269ffd62945ed988678370d2")
def auto_collision(frame: pd.DataFrame) -> Columns:
    return {"loss": frame["Severity"].iloc[1:]}  # as in Table 8 of Abubakari (2022)


@_made_from("swmotorcycle", "9f3bc75279e9dd6fac607d03e7fb052197142614067b996be1052c17a1f54d2d")
def swedish_motorcycle(policies: pd.DataFrame) -> Columns:
    frame = policies[policies["ClaimAmount"] > 0]
    return {
        "loss": frame["ClaimAmount"].astype(float) / 10_000,
        "vehicle_age": frame["VehAge"].astype("int64"),
        "mc_class": _ranks(frame["RiskClass"], "risk_classes"),
        "owner_age": frame["OwnerAge"].astype("int64"),
        "zone": _ranks(frame["Area"], "zones"),
    }


def table_of(original: Original) -> pd.DataFrame:
    folder = os.environ.get("BAYESLOSS_DATA")
    path = _from_folder(Path(folder).expanduser(), original) if folder else _fetched(original)
    columns = original.columns(read_r_table(File(str(path), path)))
    return pd.DataFrame(columns).reset_index(drop=True)


def _from_folder(folder: Path, original: Original) -> Path:
    path, address = folder / original.file, _ADDRESS + original.file
    try:
        digest = hashlib.sha256(path.read_bytes()).hexdigest()
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}. Download {address} into {folder}, the folder "
            "that BAYESLOSS_DATA names."
        ) from None
    if digest != original.sha256:
        raise InputError(f"{path} does not have the expected SHA-256. Replace it with {address}.")
    return path


def _fetched(original: Original) -> Path:
    import pooch

    folder, address = platformdirs.user_data_path("bayesloss"), _ADDRESS + original.file
    download = pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)
    try:
        return Path(pooch.retrieve(address, original.sha256, original.file, folder, None, download))
    except (OSError, ValueError) as error:
        wrong = isinstance(error, ValueError)
        cause = "it does not have the expected SHA-256" if wrong else type(error).__name__
        raise InputError(
            f"cannot fetch {original.file} ({cause}). Download {address} by other means, and put "
            f"it in {folder}, or in a folder that you name in BAYESLOSS_DATA."
        ) from error
