"""Books and programmes that several files share, and a plain simulation of every claim."""

import tempfile
import warnings
from functools import cache

import numpy as np

import bayesloss as bl

X = bl.ExcessOfLoss
SCALE, INDEX = 100.0, 2.6
CLAIMS = SCALE * np.random.default_rng(0).pareto(INDEX, 400)


def lomax_book(frequency=60, unit=1.0, contagion=0.02):
    return bl.Book(frequency, bl.Lomax(SCALE * unit, INDEX), contagion)


def inuring(unit=1.0, **terms):
    """A quota share, a tower with annual terms, a layer on what that leaves, and a stop loss."""
    low = X(100 * unit, 100 * unit, aggregate_deductible=150 * unit, reinstatements=[0, 1.0, 1.0])
    high = X(200 * unit, 600 * unit, reinstatements=[1.0], share=0.8)
    later = X(120 * unit, 300 * unit, aggregate_limit=400 * unit)
    stages = [bl.QuotaShare(0.2), [low, high], later, bl.StopLoss(2800 * unit, 700 * unit)]
    return bl.Programme(stages, 5000 * unit, **terms)


def lomax_years(years, frequency=60, contagion=0.02):
    """By year and claim, with zeros for no claim."""
    draw = np.random.default_rng(1)
    counts = draw.poisson(frequency * draw.gamma(1 / contagion, contagion, years))
    claims = SCALE * draw.pareto(INDEX, (years, counts.max()))
    return claims * (np.arange(counts.max()) < counts[:, None])


def paid_by_claim(claims, attachment, limit, deductible=0, most=np.inf):
    so_far = np.clip(np.clip(claims - attachment, 0, limit).cumsum(axis=1) - deductible, 0, most)
    return np.diff(so_far, axis=1, prepend=0)


def inuring_by_hand(claims):
    """By cover and year, the losses of `inuring`."""
    kept = 0.8 * claims
    low, high = paid_by_claim(kept, 100, 100, 150, 400), paid_by_claim(kept, 200, 600, 0, 1200)
    kept = kept - low - 0.8 * high
    later = paid_by_claim(kept, 120, 300, 0, 400)
    stop_loss = np.clip((kept - later).sum(axis=1) - 2800, 0, 700)
    return np.vstack([np.sum([0.2 * claims, low, 0.8 * high, later], axis=2), stop_loss])


@cache
def posterior():
    return bl.semiparametric(CLAIMS, 512)


@cache
def submission():
    """The folder with the bundled files, their forecast, and its quote."""
    folder = tempfile.TemporaryDirectory()
    workbook, treaty = bl.datasets.example_submission(folder.name)
    with warnings.catch_warnings():
        warnings.simplefilter("error", bl.BayeslossWarning)
        listing = bl.read_listing(workbook, threshold=250_000)
        forecast = bl.forecast(listing, exposure=workbook, trend=workbook)
        return folder, forecast, forecast.price(bl.read_programme(treaty), years=50_000)
