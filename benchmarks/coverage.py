"""How often 90% intervals hold the truth, over 500 portfolios of 300 Burr XII claims.

The claims have deductibles of 0, 200 and 500, and a limit of 10,000 or 3,000. The layer is 5,000
xs 5,000.
"""

import warnings

import numpy as np
from scipy import integrate, stats

import bayesloss as bl

PORTFOLIOS, CLAIMS = 500, 300
TRUTH = stats.burr12(1.5, 1.5, scale=1500)


def run() -> None:
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    generator, hits = np.random.default_rng(0), []
    truths = (integrate.quad(TRUTH.sf, 5000, 10_000)[0], TRUTH.ppf(0.99))
    for seed in range(PORTFOLIOS):
        deductible = generator.choice([0.0, 200.0, 500.0], CLAIMS)
        loss = TRUTH.isf(TRUTH.sf(deductible) * generator.uniform(size=CLAIMS))
        claims = bl.Claims(loss, deductible, generator.choice([3000, 10_000], CLAIMS))
        for result in (
            bl.fit(claims, "burr12"),
            bl.sample(claims, "burr12", draws=400, warmup=200, chains=2, seed=seed),
        ):
            tables = (result.layer(5000, 5000, confidence=0.9), result.risk([0.99], confidence=0.9))
            hits += [
                t["lower"][0] <= x <= t["upper"][0] for t, x in zip(tables, truths, strict=True)
            ]
    rates = np.reshape(hits, (PORTFOLIOS, 2, 2)).mean(axis=0)
    for method, (layer, var) in zip(("delta method", "posterior"), rates, strict=True):
        print(f"{method}: layer {layer:.1%}, VaR 99% {var:.1%} (target 87% to 93%)")
