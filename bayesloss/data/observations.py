"""The claims of one fit, in memory or streamed: tallied once, and compressed on demand."""

import copy
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from bayesloss.data.claims import Claims, censored_below, metadata_of, written_terms
from bayesloss.data.empirical import EmpiricalCurve
from bayesloss.data.io.reading import as_claims
from bayesloss.data.io.streams import reduced
from bayesloss.data.tally import Bands, Tally
from bayesloss.errors import InputError, Option, Remedy
from bayesloss.options import checked_tail

# Panels of each successive compression; after the last comes the whole tally.
PANELS = (48, 144, 384, 3072)
# A stream's "whole" tally is itself compressed, this finely.
_STREAM_PANELS = 12288


class Observations:
    # Losses at which the density of some model is not smooth.
    kinks: tuple[float, ...] = ()

    def __init__(self, claims: Any, exact: bool = False, tally: Tally | None = None) -> None:
        """`tally` is that of a stream, where it is known already."""
        self.claims = in_memory(claims, "exact=True") if exact else as_claims(claims)
        self.tail: float | None = None
        self.threshold: float | None = None
        self._take_tally(tally)
        if not self.tally.count > 0:
            raise InputError("there are no claims: every weight is 0.")
        # A stream has its notes, on rows that were left out or summed, only once it has been read.
        metadata = metadata_of(self.claims)
        self.notes, self.are_payments = metadata.notes, metadata.are_payments
        self.uncut = self  # the same claims, whatever the tail

    def _take_tally(self, known: Tally | None = None) -> None:
        self._compressions: dict[int, Tally] = {}
        self._curves: dict[float, EmpiricalCurve] = {}
        if known is not None:
            self.tally = known
        elif isinstance(self.claims, Claims):
            self.tally = Tally.of(_as_seen(self.threshold, self.claims))
        else:
            # A method would take this object, and so the whole stream, to each of Dask's workers.
            fine = partial(_fine_tally, self.threshold, self.kinks)
            self.tally = reduced(self.claims, fine, partial(_merge_finely, self.kinks))

    def split_at(self, kinks: Iterable[float]) -> None:
        """From now on, make these losses edges of panels. For a stream this is a further pass."""
        if fresh := set(kinks) - set(self.kinks):
            self.kinks, self._compressions = tuple(sorted({*self.kinks, *fresh})), {}
            if not isinstance(self.claims, Claims):
                self._take_tally()

    def with_tail(self, tail: float | None) -> "Observations":
        """Keep the largest share `tail` exact; of the rest, only that they lie below it."""
        if tail is None:
            return self.uncut
        tail = checked_tail(tail)
        return self.cut_at(tail, self.uncut._threshold(tail))

    def cut_at(self, tail: float, threshold: float, tally: Tally | None = None) -> "Observations":
        observations = copy.copy(self)
        observations.tail, observations.threshold, observations.kinks = tail, threshold, ()
        observations._take_tally(tally)
        return observations

    @property
    def whole(self) -> Tally:
        """Of all the claims, whatever the tail."""
        return self.uncut.tally

    def _threshold(self, tail: float) -> float:
        """The largest loss that is not kept.

        Under right truncation the share is of the claims on record. A larger share of all losses
        lies above it, so the fit applies to the same levels.
        """
        tally, floor = self.tally, self.tally.smallest_deductible
        is_truncated = len(tally.windows.weight)
        curve = EmpiricalCurve.of(tally.as_recorded(), floor) if is_truncated else self.curve(floor)
        threshold = curve.value_at_risk(1 - tail)
        if np.isnan(threshold):
            raise InputError(
                f"{Option('tail', tail)} has no threshold: censoring, or a gap below higher "
                "deductibles, hides where that share of the claims begins. Use a larger share."
            )
        recorded = np.concatenate([tally.exact.x, tally.bands.upper])
        below = recorded[recorded < threshold]
        # A heavy tie, or a size band, at the threshold would swallow much of the share to keep.
        in_band = threshold not in tally.exact.x
        if len(below) and (in_band or curve.share_above(threshold)[0] < 0.8 * tail):
            threshold = below.max()
        if not threshold > floor:
            raise InputError(f"{Option('tail', tail)} keeps every claim. Use a smaller share.")
        return float(threshold)

    def in_memory(self, purpose: str) -> Claims:
        return in_memory(self.claims, purpose)

    def seen(self, purpose: str) -> Claims:
        """The claims as the likelihood sees them: under `tail`, some are only counted."""
        return _as_seen(self.threshold, self.in_memory(purpose))

    def curve(self, above: float) -> EmpiricalCurve:
        """The empirical curve of all the claims, whatever the tail."""
        whole = self.uncut
        if above not in whole._curves:
            whole._curves = {above: EmpiricalCurve.of(whole.tally, above)}
        return whole._curves[above]

    def compressed(self, stage: int) -> Tally:
        """The tally at one stage of refinement; from len(PANELS) on, the whole of it."""
        if stage >= len(PANELS):
            return self.tally
        if stage not in self._compressions:
            self._compressions[stage] = self.tally.compressed(PANELS[stage], self.kinks)
        return self._compressions[stage]

    def is_exact(self, stage: int) -> bool:
        return isinstance(self.claims, Claims) and self.compressed(stage).size == self.tally.size

    def sum_exactly(self, total: Callable[[Tally], np.ndarray]) -> np.ndarray:
        """Add `total` up over every claim. For a stream this is a further pass."""
        if isinstance(self.claims, Claims):
            return total(self.tally)
        as_seen, add_up = partial(_as_seen, self.threshold), partial(np.sum, axis=0)
        return reduced(self.claims, lambda chunk: total(Tally.of(as_seen(chunk))), add_up)


def in_memory(claims: Any, purpose: str) -> Claims:
    claims = as_claims(claims)
    if not isinstance(claims, Claims):
        remedy = Remedy.of("Read them with {}.", stream=False)
        raise InputError(f"{purpose} needs the claims in memory.", remedy)
    return claims


def _as_seen(threshold: float | None, claims: Claims) -> Claims:
    return claims if threshold is None else censored_below(claims, threshold)


def _fine_tally(threshold: float | None, kinks: tuple[float, ...], chunk: Claims) -> Tally:
    tally = Tally.of(_as_seen(threshold, chunk)).compressed(_STREAM_PANELS, kinks)
    return tally._replace(terms=_few_terms(*written_terms(chunk), chunk.weight))


def _merge_finely(kinks: tuple[float, ...], tallies: list[Tally]) -> Tally:
    terms = map(np.concatenate, zip(*(tally.terms for tally in tallies), strict=True))
    merged = Tally.merged(tallies).compressed(_STREAM_PANELS, kinks)
    return merged._replace(terms=_few_terms(*terms))


def _few_terms(deductible: np.ndarray, limit: np.ndarray, weight: np.ndarray) -> Bands:
    """Where they are very many, the amounts are rounded to steps of 1%."""
    terms = Bands.of(deductible, limit, weight)
    if len(terms.weight) <= _STREAM_PANELS:
        return terms
    with np.errstate(divide="ignore"):
        lower, upper = np.exp(np.log(terms[:2]).round(2))
    return Bands.of(lower, upper, terms.weight)
