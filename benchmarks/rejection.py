"""How often 5% goodness-of-fit tests reject claims that do come from the model."""

import numpy as np
import pandas as pd

import bayesloss as bl

PORTFOLIOS, CLAIMS = 1000, 100


def run() -> None:
    generator = np.random.default_rng(0)
    for terms, deductibles, limit in (
        ("complete", [0.0], np.inf),
        ("deductibles and limits", [0.0, 100.0, 500.0], 3000),
    ):
        p_values = []
        for seed in range(PORTFOLIOS):
            deductible = generator.choice(deductibles, CLAIMS)
            loss = 1000 * ((deductible / 1000) ** 0.8 + generator.exponential(size=CLAIMS)) ** 1.25
            fit = bl.fit(bl.Claims(loss, deductible, limit), "weibull")
            p_values.append(fit.goodness_of_fit(99, seed)["p_value"])
        rates = (pd.DataFrame(p_values) <= 0.05).mean()
        print(
            f"{terms}: {', '.join(f'{name} {rate:.1%}' for name, rate in rates.items())}",
            flush=True,
        )
