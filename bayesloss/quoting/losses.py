"""The annual losses of a programme's covers on one book: exact where possible, else simulated."""

from functools import cached_property

import numpy as np

from bayesloss.book.contents import Contents
from bayesloss.book.members import Member
from bayesloss.boundary.caller import warn
from bayesloss.inference.evaluate.annual_figures import TOLERANCE
from bayesloss.quoting.annual_law import REACHED, AnnualLaw
from bayesloss.quoting.exact import ExactLoss
from bayesloss.quoting.rate_curves import Curves
from bayesloss.quoting.simulation import Simulation
from bayesloss.treaty.recoveries import Layout, Payout, layers_in, retained_shares, seeing_gross

# So many draws of each member show when a cover with annual terms pays.
_TIMED_DRAWS = 64


class Losses:
    """All figures are for 100% of a cover. With `years`, every cover is simulated."""

    def __init__(
        self, book: Contents, layout: Layout, payouts: list[Payout], years: int | None, seed: int
    ) -> None:
        self.book, self.layout, self.payouts, self.years = book, layout, payouts, years
        self._seed, self.retained = seed, retained_shares(layout, payouts)
        self._exact = {
            place: ExactLoss(book, self.curves, payouts[place], self.retained[place])
            for place in seeing_gross(layout, payouts)
        }

    @cached_property
    def _inexact(self) -> list[int]:
        """The covers whose mean only simulated years can give.

        They include a cover of the year's total whose book is so large that no grid is fine enough.
        """
        found = [place for place in range(len(self.payouts)) if place not in self._exact]
        for place, exact in self._exact.items():
            if self._is_plain_share(place) or not exact.solved.error > TOLERANCE:
                continue
            if place in layers_in(self.layout):  # so many claims cannot be simulated one by one
                error = exact.solved.error
                warn(f"cover {place + 1} has a relative error of {error:.1g} on the grid.")
            else:
                found.append(place)
        return sorted(found)

    def _is_plain_share(self, place: int) -> bool:
        """Whether it takes a share of the year's total. Its law would need many grids."""
        return self.payouts[place].annual.is_identity and place not in layers_in(self.layout)

    def _is_simulated(self, place: int) -> bool:
        """Whether the cover's law is that of the simulated years."""
        return bool(self.years) or place in self._inexact or self._is_plain_share(place)

    def _has_exact_moments(self, place: int) -> bool:
        """Without annual terms, those of a cover on the gross claims need no grid."""
        is_plain = place in self._exact and self.payouts[place].annual.is_identity
        return not self.years and (is_plain or place not in self._inexact)

    @cached_property
    def gross_mean(self) -> float:
        whole, members = (np.zeros(1), np.full(1, np.inf)), self.book.members
        return sum(each.weight * each.estimated.expected(*whole).mean() for each in members)

    @cached_property
    def unit(self) -> float:
        """An amount that is in proportion to the currency's unit."""
        terms = np.hstack([(*each[:2], *each.annual.starts) for each in self.payouts])
        if len(amounts := terms[(terms > 0) & (terms < np.inf)]):
            return amounts[0]
        return self.gross_mean if 0 < self.gross_mean < np.inf else 1

    @cached_property
    def curves(self) -> Curves:
        return Curves([(each.weight, each.estimated) for each in self.book.members], self.unit)

    @cached_property
    def drawn(self) -> Curves:
        """The draws as they are, where `curves` has the laws of the estimates."""
        members = self.book.members
        if not any(each.needs_estimates(0.0, np.inf) for each in members):
            return self.curves
        return Curves([(each.weight, each.drawn) for each in members], self.unit)

    @property
    def is_known(self) -> bool:
        """Whether the book has no uncertainty."""
        return sum(each.drawn.draws for each in self.book.members) == 1

    @cached_property
    def simulation(self) -> Simulation:
        self.book.require_body("a simulated year", 0.0)
        simulation = Simulation(self.curves, self.layout, self.payouts, self._seed)
        if self.years:
            simulation.run_to(self.years)
        else:
            most = [min(each.limit, each.annual.largest) for each in self.payouts]
            limited = [place for place, amount in enumerate(most) if amount < np.inf]
            simulation.run_until_accurate([n for n in limited if self._is_simulated(n)])
        return simulation

    def gross_layer(self, place: int) -> tuple[float, float]:
        """The cover's layer in amounts of the gross claims, as if no other layer inured to it."""
        payout, retained = self.payouts[place], self.retained[place]
        return payout.attachment / retained, payout.limit / retained

    def law(self, place: int) -> AnnualLaw:
        if self._is_simulated(place):
            return self.simulation.laws[place]
        return self._exact[place].solved.law

    def mean(self, place: int) -> float:
        return self._exact[place].mean if self._has_exact_moments(place) else self.law(place).mean

    def mean_error(self, place: int) -> float:
        return 0.0 if self._has_exact_moments(place) else self.law(place).mean_error

    @cached_property
    def _few_draws(self) -> tuple[Contents, Curves]:
        few = [(each.weight, each.estimated.with_draws(_TIMED_DRAWS)) for each in self.book.members]
        book = self.book._replace(members=[Member(weight, own, own) for weight, own in few])
        return book, Curves(few, self.unit)

    def means_under(self, terms: list[list[Payout]]) -> np.ndarray:
        """By cover and set of higher terms, means that are fit to be compared with each other."""
        found = np.zeros((len(self.payouts), len(terms)))
        if self._inexact:
            found = np.column_stack([*map(self.simulation.means_under, terms)])
        for place in self._exact.keys() - set(self._inexact):
            for number, payouts in enumerate(terms):
                payout, retained = payouts[place], self.retained[place]
                if payout.annual.is_identity:
                    ends = np.cumsum(payout[:2]) / retained
                    found[place, number] = self.curves.mean(self.curves.integral(1, *ends))
                else:
                    found[place, number] = ExactLoss(*self._few_draws, payout, retained).mean
        return found

    def figures(self, place: int, law: AnnualLaw) -> tuple[float, ...]:
        """The mean, the standard deviation, and the chances of attaching and of exhausting."""
        exact = self._exact[place] if self._has_exact_moments(place) else None
        moments = (exact.mean, exact.sd) if exact else (law.mean, law.sd)
        if exact and not law.years:
            return *moments, *exact.solved.chances
        is_exhausted = law.values >= REACHED * self.payouts[place].annual.largest
        return *moments, law.chance(law.values > 0), law.chance(is_exhausted)

    def intervals(self, outside: float) -> np.ndarray:
        """By cover, the ends of the interval of its expected loss, for the parameters alone."""
        places = range(len(self.payouts))
        found = np.repeat([[self.mean(place)] for place in places], 2, axis=1)
        if self.is_known:
            return found
        inured = self._inexact
        for place in set(places) - set(inured):
            found[place] = self._exact[place].interval(outside)
        if inured:
            draws = self.simulation.expected_by_draw(self.drawn, inured)
            ends, weights = [outside, 1 - outside], self.drawn.weights
            found[inured] = np.quantile(draws, ends, 1, weights=weights, method="inverted_cdf").T
        # A fit on a ridge may leave a layer's cost open, which its draws do not show.
        for place in places:
            annual = self.payouts[place].annual
            has_terms = place in inured or not annual.is_identity
            if has_terms and self.book.expected(*self.gross_layer(place), outside)[1]:
                found[place] = 0.0, annual.largest
        return found
