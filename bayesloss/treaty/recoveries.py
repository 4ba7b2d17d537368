"""What each cover of a programme pays on a year's claims. Arrays are of NumPy or of JAX."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from bayesloss.treaty.clauses import annual_terms
from bayesloss.treaty.covers import ExcessOfLoss, QuotaShare, aggregate_terms
from bayesloss.treaty.ramps import Ramps

# By stage: the class of its covers, and their places in the programme.
Layout = tuple[tuple[type, tuple[int, ...]], ...]


class Payout(NamedTuple):
    """A cover's terms as they are in force, after any index clause, and for 100%."""

    # On each claim. Only an excess of loss has others than 0 and inf.
    attachment: Any
    limit: Any
    # From the year's total in that layer to the year's loss.
    annual: Ramps
    share: Any

    def scaled(self, factor: float) -> "Payout":
        layer = factor * self.attachment, factor * self.limit
        return Payout(*layer, self.annual.scaled(factor), self.share)


def layout_of(stages: Sequence[Sequence[Any]]) -> Layout:
    places = count()
    return tuple((type(stage[0]), tuple(next(places) for _ in stage)) for stage in stages)


def layers_in(layout: Layout) -> list[int]:
    """The places of the covers that apply to each claim."""
    return [place for kind, places in layout if kind is ExcessOfLoss for place in places]


def payout_of(cover: Any, index_factor: float = 1.0) -> Payout:
    is_layer = isinstance(cover, ExcessOfLoss)
    layer = (cover.attachment, cover.limit) if is_layer else (0.0, np.inf)
    amounts = np.multiply([*layer, *aggregate_terms(cover)], index_factor if is_layer else 1.0)
    attachment, limit, deductible, most = amounts.tolist()
    return Payout(attachment, limit, annual_terms(deductible, most, cover.corridor), cover.share)


def retained_shares(layout: Layout, covers: Sequence[Any]) -> list[float]:
    """For each cover, the share of every claim that the quota shares before it leave."""
    shares, left = [], 1.0
    for kind, places in layout:
        shares += [left] * len(places)
        left *= 1 - covers[places[0]].share if kind is QuotaShare else 1.0
    return shares


def seeing_gross(layout: Layout, payouts: Sequence[Payout]) -> Iterator[int]:
    """The places of the covers that see just their retained share of the gross claims."""
    for kind, places in layout:
        yield from places
        if not (kind is QuotaShare and payouts[places[0]].annual.is_identity):
            break


def needs_every_claim(layout: Layout, payouts: Sequence[Payout]) -> bool:
    """Whether a layer follows a quota share with annual terms, which small claims use up too."""
    last = max(layers_in(layout), default=0)
    shared = (places[0] for kind, places in layout if kind is QuotaShare)
    return any(place < last and not payouts[place].annual.is_identity for place in shared)


def with_claim(layout: Layout, payouts: Sequence[Payout], totals: list[Any], claim: Any) -> Any:
    """Each layer's total for the year so far, after one more claim.

    Claims use up aggregate terms in the order in which they happen.
    """
    totals = list(totals)
    for _, places in layout:
        left = claim
        for place in places:
            attachment, limit, annual, share = payouts[place]
            before = totals[place]
            totals[place] = before + (claim - attachment).clip(0, limit)
            left = left - share * (annual(totals[place]) - annual(before))
        claim = left
    return totals


def annual_losses(layout: Layout, payouts: Sequence[Payout], totals: Any, gross: Any) -> list[Any]:
    """Each cover's loss for 100%, from the layers' totals and that of the gross claims."""
    losses, net = [], gross
    for kind, places in layout:
        seen = net
        for place in places:
            losses.append(payouts[place].annual(totals[place] if kind is ExcessOfLoss else seen))
            net = net - payouts[place].share * losses[-1]
    return losses
