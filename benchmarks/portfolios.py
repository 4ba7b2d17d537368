"""Real portfolios and known laws, each standing as the truth behind a sample of claims."""

import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import integrate, optimize, stats

import bayesloss as bl
from bayesloss.data.casdatasets import Original, table_of

FIGURES = ("VaR 99%", "VaR 99.5%", "TVaR 99%", "95% to 99%", "99% to 99.9%")
_LAYER_ENDS = np.array([0.95, 0.99, 0.999])
_FOLDER = Path(__file__).parents[2] / "shared/data"
_LOCAL_COPIES = _FOLDER / "upstream"


def _column(name: str, only_one: str | None = None) -> Callable:
    return lambda frame: {"loss": frame[name][frame[only_one] == 1] if only_one else frame[name]}


_FETCHED = {
    "SOAGMI": ("018108d30f1a6eb082b5afd12f9162b0b6714e841a023b382a5e2c6de1059bff", "Loss"),
    "frecomfire": (
        "fb6e0da2876766966672098f4c8220832c35e281289b71e2b01accfde2262896",
        "ClaimCost2007",
    ),
    "fremotor2sev9907": (
        "1f81c88d79249f933163e266ec801862210b359d923fe4fee15b0cb817625e4b",
        "ClaimAmount",
    ),
    "usprivautoclaim": ("8d7f4c1ad92713ad61b07fd994427ce813643ae251a7cdeb9f3e1a2dcf2b2ee9", "PAID"),
    "beMTPL97": (
        "955a821a7a693bf18076c425e4d5a5a99889f3c89e1fbd99eca6239c11e963a6",
        "amount",
        "nclaims",
    ),
    "norauto": (
        "86ddbe1f8c6c8e73ab7fdcaf637d16a8d4b724b7bdcd3c77f38ba64117d86928",
        "ClaimAmount",
        "NbClaim",
    ),
}
PORTFOLIOS = ("vehicle_claims", *_FETCHED)
# Too small to stand as the truth behind 2,000 claims, but of other kinds of business.
SMALL_PORTFOLIOS = ("danish_fire", "belgian_fire", "liability_claims", "swedish_motorcycle")
# Health benefits, some with caps, and motor own damage.
LIGHT_BOOKS = ("diagnostics", "endoscopy", "hospital", "mammography", "own_damage")
# The other covers of the insurer behind `own_damage`, which is its cover "Damage".
_FRENCH_COVERS = {"french_liability": "TPL", "french_theft": "Theft", "windscreen": "Windscreen"}
FURTHER_BOOKS = (
    *_FRENCH_COVERS,
    "us_injury",
    "wisconsin",
    "workers_compensation",
    "australian_catastrophes",
)
BOOKS = PORTFOLIOS + SMALL_PORTFOLIOS + LIGHT_BOOKS + FURTHER_BOOKS
# Books that may share an insurer have one source, and are left out together.
SOURCES = {name: name for name in BOOKS}
SOURCES |= dict.fromkeys(LIGHT_BOOKS[:4], "health")
SOURCES |= dict.fromkeys(("own_damage", "fremotor2sev9907", *_FRENCH_COVERS), "french_motor")
_DEDUCTIBLES = {"SOAGMI": 25_000.0, "danish_fire": 1.0}


class Truth(NamedTuple):
    name: str
    figures: np.ndarray
    # The attachments and the limits of the two layers.
    layers: tuple[np.ndarray, np.ndarray]
    draw: Callable[[np.random.Generator, int], bl.Claims]
    # Of a real portfolio: every loss.
    losses: np.ndarray | None = None

    def sample(self, size: int, run: int) -> bl.Claims:
        return self.draw(np.random.default_rng([zlib.crc32(self.name.encode()), size, run]), size)


def empirical_figures(losses: np.ndarray, layers: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """Of each sample along the last axis."""
    var = np.quantile(losses, [0.99, 0.995], axis=-1, method="inverted_cdf")
    tvar = var[0] + np.maximum(losses - var[0][..., None], 0).mean(axis=-1) / 0.01
    costs = [np.clip(losses - a, 0, limit).mean(axis=-1) for a, limit in zip(*layers, strict=True)]
    return np.array([*var, tvar, *costs])


def _prefer_local_copies() -> None:
    if _LOCAL_COPIES.is_dir():
        os.environ.setdefault("BAYESLOSS_DATA", str(_LOCAL_COPIES))


def fetched(name: str, columns: Callable) -> pd.DataFrame:
    _prefer_local_copies()
    return table_of(Original(f"{name}.rda", _FETCHED[name][0], columns))


def _losses(name: str) -> Any:
    _prefer_local_copies()
    if name in _FETCHED:
        return fetched(name, _column(*_FETCHED[name][1:]))["loss"]
    if name in LIGHT_BOOKS:
        rows = pd.read_csv(_FOLDER / "light_tails.csv.gz")
        return rows["loss"][rows["book"] == name]
    if name in _FRENCH_COVERS:
        rows = pd.read_csv(_FOLDER / "rating/french_covers.csv.gz")
        return rows["loss"][rows["guarantee"] == _FRENCH_COVERS[name]]
    if name in ("us_injury", "wisconsin"):
        return pd.read_csv(_FOLDER / f"rating/{name}.csv.gz")["loss"]
    if name == "workers_compensation":  # the latest valuation, of claims at least two years old
        rows = pd.read_csv(_FOLDER / f"{name}.csv.gz")
        return rows["incurred"][
            (rows["as_at"] == rows["as_at"].max()) & (rows["loss_date"] < "2018")
        ]
    return bl.datasets.load(name).loss


def _resampled(name: str, losses: np.ndarray, deductible: float) -> Truth:
    ends = np.quantile(losses, _LAYER_ENDS, method="inverted_cdf")
    # Under a cap a layer's ends can meet. It is then the last hundredth below the cap.
    starts = np.minimum(ends[:-1], np.where(ends[1:] > ends[:-1], np.inf, 0.99 * ends[1:]))
    layers = (starts, ends[1:] - starts)

    def draw(generator: np.random.Generator, size: int) -> bl.Claims:
        return bl.Claims(generator.choice(losses, size), deductible)

    return Truth(name, empirical_figures(losses, layers), layers, draw, losses)


@cache
def portfolio(name: str) -> Truth:
    losses = np.array(_losses(name), float)
    return _resampled(name, losses[losses > 0], _DEDUCTIBLES.get(name, 0.0))


def distinct_claims(name: str, size: int, generator: np.random.Generator) -> bl.Claims:
    """A sample without replacement, which has only the ties of the book itself."""
    losses = generator.choice(portfolio(name).losses, size, replace=False)
    return bl.Claims(losses, _DEDUCTIBLES.get(name, 0.0))


@cache
def capped(name: str, levels: tuple[float, ...]) -> Truth:
    """A real book with undeclared caps. Each claim has one of these quantiles as its cap."""
    losses = portfolio(name).losses
    caps = np.quantile(losses, levels, method="inverted_cdf")
    losses = np.minimum(losses, np.random.default_rng(0).choice(caps, len(losses)))
    return _resampled(f"{name} capped at {levels}", losses, _DEDUCTIBLES.get(name, 0.0))


class _Law(NamedTuple):
    """A mixture of SciPy's laws, capped."""

    parts: tuple
    weights: tuple[float, ...] = (1.0,)
    cap: float = np.inf

    def sf(self, x: float) -> float:
        return (x < self.cap) * sum(
            w * p.sf(x) for p, w in zip(self.parts, self.weights, strict=True)
        )

    def quantile(self, level: float) -> float:
        own = [part.ppf(level) for part in self.parts]
        if len(own) > 1:
            own = [optimize.brentq(lambda x: self.sf(x) - 1 + level, min(own), max(own))]
        return min(own[0], self.cap)

    def area(self, low: float, high: float) -> float:
        high = min(high, self.cap, max(part.isf(1e-40) for part in self.parts))
        return integrate.quad(lambda z: np.exp(z) * self.sf(np.exp(z)), *np.log([low, high]))[0]

    def draw(self, generator: np.random.Generator, size: int) -> np.ndarray:
        each = [part.rvs(size, generator) for part in self.parts]
        return np.minimum(
            np.choose(generator.choice(len(each), size, p=self.weights), each), self.cap
        )


_LOGNORMAL = stats.lognorm(1.5, scale=1000)
LAWS = {
    "lognormal": _Law((_LOGNORMAL,)),
    "Weibull": _Law((stats.weibull_min(0.7, scale=1000),)),
    "gamma": _Law((stats.gamma(2, scale=1000),)),
    "Burr": _Law((stats.burr12(2, 1.25, scale=1000),)),
    "Pareto": _Law((stats.pareto(1.5, scale=1000),)),
    "two regimes": _Law(
        (stats.lognorm(0.8, scale=1000), stats.lognorm(1, scale=30_000)), (0.97, 0.03)
    ),
    "scaled beta": _Law((stats.beta(2, 5, scale=10_000),)),
    "capped lognormal": _Law((_LOGNORMAL,), cap=_LOGNORMAL.ppf(0.996)),
}


@cache
def known_law(name: str, with_terms: bool = False) -> Truth:
    """With terms, a policy has one of three deductibles, and one of three limits."""
    law = LAWS[name]
    ends = np.array([law.quantile(level) for level in _LAYER_ENDS])
    tvar = ends[1] + law.area(ends[1], np.inf) / 0.01
    figures = np.array([ends[1], law.quantile(0.995), tvar, *map(law.area, ends, ends[1:])])
    deductibles = [0.0, law.quantile(0.2), law.quantile(0.5)] if with_terms else [0.0]
    tops = [law.quantile(0.95), law.quantile(0.99), np.inf] if with_terms else [np.inf]

    def draw(generator: np.random.Generator, size: int) -> bl.Claims:
        losses, deductible = law.draw(generator, 3 * size), generator.choice(deductibles, 3 * size)
        seen = np.flatnonzero(losses > deductible)[:size]
        limit = generator.choice(tops, size) - deductible[seen]
        return bl.Claims(losses[seen], deductible[seen], limit)

    return Truth(name + ", with terms" * with_terms, figures, (ends[:-1], np.diff(ends)), draw)
