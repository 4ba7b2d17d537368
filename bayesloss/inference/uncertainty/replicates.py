"""Simulating losses, either as they occur or as the claims' terms would record them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bayesloss.data.claims import Claims
from bayesloss.data.samples import Samples, band_edges, censoring_points
from bayesloss.distributions.checked_values import numbers
from bayesloss.errors import InputError
from bayesloss.inference.evaluate.row_laws import Laws
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.inference.uncertainty.windows import quantile_within
from bayesloss.labels import in_order, index_of
from bayesloss.measures.arguments import amounts

# Replicates are made and refitted this many claims at a time, which bounds the memory.
_CLAIMS_AT_ONCE = 1 << 20
# A simulation holds at most this many parameters at a time, for its losses and for its draws.
_AT_ONCE, _THETAS = 1 << 23, 1 << 26


def in_portions(replicates: int, rows: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the rows repeated for a batch of replicates, until all are covered."""
    most = max(_CLAIMS_AT_ONCE // len(rows), 1)
    for done in range(0, replicates, most):
        yield np.broadcast_to(rows, (min(most, replicates - done), len(rows)))


def simulated(
    model: Model, laws: Laws, claims: Claims, rows: np.ndarray, generator: np.random.Generator
) -> Samples:
    """A loss for each entry of `rows`, recorded as that row's terms would record it."""
    window = deductible, ceiling = claims.deductible[rows], claims.seen_below[rows]
    loss = quantile_within(model, laws, generator.uniform(1e-300, 1, rows.shape), *window)
    loss = np.clip(loss, np.nextafter(deductible, np.inf), model.largest_loss)
    edges = band_edges(claims)
    if edges is not None:
        band = edges.searchsorted(loss)
        upper = np.where(edges[band] < np.inf, np.minimum(edges[band], ceiling), np.inf)
        return Samples(np.maximum(edges[band - 1], deductible), upper, *window)
    cap = censoring_points(claims, rows, generator.uniform(size=rows.shape))
    return Samples(np.minimum(loss, cap), np.where(loss >= cap, np.inf, loss), *window)


def fresh_losses(
    uncertainty: Uncertainty, size: int, at: Any, above: Any, seen_below: Any, seed: int
) -> np.ndarray:
    """Losses indexed by sample and risk class. Each takes a random member and a random draw."""
    fitted, generator = uncertainty.fitted, np.random.default_rng(seed)
    count, above = len(fitted.risk_classes(at).rows.values), in_order("above", above, index_of(at))
    floor = fitted.floor() if above is None else amounts("above", above, finite=True)
    ceiling = amounts("seen_below", in_order("seen_below", seen_below, index_of(at)))
    for name, value in (("above", floor), ("seen_below", ceiling)):
        if np.shape(value) not in ((), (count,)):
            raise InputError(f"{name} must be one amount, or one for each row of at.")
    numbers("above", floor, lambda x: x < fitted.model.axis.end, "inside the support")
    if np.any(ceiling <= floor):
        raise InputError("seen_below must exceed above, which is by default the deductible.")
    fitted.require_on_record(np.min(floor))
    fitted.require_body("a simulated loss", np.min(floor))

    def of_classes(member: Uncertainty, size: int, some: np.ndarray, picks: Any) -> np.ndarray:
        thetas = member.thetas(member.fitted.risk_classes(at, warns=False).at(some))
        thetas = thetas.reshape(-1, *thetas.shape[-2:])
        levels, parts = generator.uniform(1e-300, 1, (size, len(some))), []
        window = [np.broadcast_to(end, count)[some] for end in (floor, ceiling)]
        for n in np.array_split(np.arange(size), min(-(-size * thetas[0].size // _AT_ONCE), size)):
            parts.append(quantile_within(member.fitted.model, thetas[picks[n]], levels[n], *window))
        return np.concatenate(parts)

    def of_member(member: Uncertainty, size: int) -> np.ndarray:
        draws = member.count if isinstance(member, Draws) else 1
        picks, parts = generator.integers(draws, size=size), draws * member.fitted.model.size
        portions = np.array_split(np.arange(count), min(-(-count * parts // _THETAS), count))
        return np.hstack([of_classes(member, size, some, picks) for some in portions])

    weights, members = zip(*uncertainty.members, strict=True)
    sizes = generator.multinomial(size, weights) if len(members) > 1 else [size]
    pairs = zip(members, sizes, strict=True)
    losses = np.concatenate([of_member(*pair) for pair in pairs if pair[1]])
    return generator.permutation(losses) if len(members) > 1 else losses
