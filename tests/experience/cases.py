import numpy as np
import pandas as pd

import bayesloss as bl

YEARS = np.arange(2015, 2025)


def final_claims(draw, counts, trend=0.0, seed=0):
    """`draw` gives so many costs of 2015 from a generator. `counts` is expected, by year."""
    generator = np.random.default_rng(seed)
    year = np.repeat(YEARS, generator.poisson(counts + 0 * YEARS))
    amounts = draw(generator, len(year)) * (1 + trend) ** (year - 2015)
    return pd.DataFrame({"loss_date": year, "incurred": amounts})


def lognormal(generator, size):
    return generator.lognormal(10, 1, size)


def above(table, threshold):
    return bl.read_listing(table[table["incurred"] >= threshold], threshold=threshold)


def in_layer(amounts, attachment, limit):
    return np.clip(amounts - attachment, 0, limit)
