"""The evidence behind a quote: burning costs, the bridge, and the claims against their law."""

from typing import Any

import numpy as np
import pandas as pd

from bayesloss.book.contents import Contents
from bayesloss.book.members import ResultMember
from bayesloss.data.claims import Claims
from bayesloss.data.period import claim_years, date_column
from bayesloss.experience.bridge import bridge_table, history_table
from bayesloss.experience.listing_tables import LARGEST_CLAIMS
from bayesloss.experience.outlook import Outlook
from bayesloss.quoting.losses import Losses
from bayesloss.treaty.covers import ExcessOfLoss
from bayesloss.treaty.programme import Programme

_POINTS, _VERSIONS = 120, 32
# The severity table goes on until one claim in so many years is larger.
_RAREST = 200


class _Listing:
    """The past of a forecast."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook = outlook
        self.tables = {k: v for k, v in outlook.tables.items() if k != "payment_pattern"}

    def years(self, attachment: float, limit: float) -> pd.DataFrame:
        table = history_table(self._outlook, attachment, limit, 0.025).drop("total")
        return table[["reported", "ultimate", "as_if"]]

    def steps(self, attachment: float, limit: float) -> dict[str, float]:
        return bridge_table(self._outlook, attachment, limit, 0.025)["cost"].to_dict()

    def rates(self, amounts: np.ndarray) -> np.ndarray:
        """Each year counts only from the amount at which its threshold would stand now."""
        outlook, ultimates = self._outlook, self._outlook.ultimates
        size, timeline, coverage = outlook.levels.size, outlook.timeline, ultimates.coverage
        factors = np.exp(size[:, -1:] - size[:, :-1]).mean(axis=0)
        floors = (coverage.lowest * factors - coverage.deducted.min())[:, None]
        counts = np.zeros((len(factors), len(amounts)))
        versions = min(ultimates.versions, _VERSIONS)
        for version in range(versions):
            losses, years, claims = ultimates.version(version)
            recorded = coverage.at(claims).recorded(losses * factors[years])
            for year, row in enumerate(counts):
                own = np.sort(recorded[years == year])
                row += (len(own) - own.searchsorted(amounts, "right")) / versions
        exposure = timeline.exposure @ (amounts >= floors) / timeline.next_exposure
        seen = (counts * (amounts >= floors)).sum(axis=0)
        return np.divide(seen, exposure, np.full(len(seen), np.nan), where=exposure > 0)


class _FinalClaims:
    """The past of a result."""

    def __init__(self, book: Contents, member: ResultMember) -> None:
        self._book, fitted = book, member.law.fitted
        self._curve, claims = fitted.curve(member.scope.floor), fitted.observations.claims
        self._frequency = float(book.count.central.rate * book.count.central.active)
        self._claims, self.tables = pd.DataFrame(), {}
        if isinstance(claims, Claims) and member.scope.at is None and not fitted.is_segment:
            amounts = claims.loss - claims.deductible * fitted.observations.are_payments
            self._claims = pd.DataFrame({"incurred": amounts, "weight": claims.weight})
            if (column := date_column(claims)) is not None:
                self._claims.insert(0, "year", np.floor(claim_years(claims, column)).astype(int))
            largest = self._claims.query("weight > 0").nlargest(LARGEST_CLAIMS, "incurred")
            self.tables["largest_claims"] = largest.drop(columns="weight").reset_index(drop=True)

    def years(self, attachment: float, limit: float) -> pd.DataFrame:
        if "year" not in (claims := self._claims):
            return pd.DataFrame()
        costs = (claims["incurred"] - attachment).clip(0, limit) * claims["weight"]
        years = pd.RangeIndex(claims["year"].min(), claims["year"].max() + 1, name="year")
        return costs.groupby(claims["year"]).sum().reindex(years, fill_value=0).to_frame("reported")

    def steps(self, attachment: float, limit: float) -> dict[str, float]:
        book, steps = self._book, {}
        if not np.isnan(cost := book.policies.burning_cost(self._curve, attachment, limit)):
            steps["burning cost"] = cost * (book.count.average or self._frequency)
            steps["frequency level"] = cost * self._frequency
        return steps | {"severity law": book.expected(attachment, limit, 0.025)[0]["estimate"][0]}

    def rates(self, amounts: np.ndarray) -> np.ndarray:
        _, deductibles, limits, shares = self._book.policies
        distinct, place = np.unique(deductibles, return_inverse=True)
        above = np.array([[self._curve.share_above(x + d)[0] for d in distinct] for x in amounts])
        return self._frequency * (np.where(limits > amounts[:, None], above[:, place], 0) @ shares)


def _past_of(book: Contents) -> Any:
    if book.outlook:
        return _Listing(book.outlook)
    first = book.members[0]
    return _FinalClaims(book, first) if isinstance(first, ResultMember) else None


def _severity(ratings: dict[str, Losses], past: Any) -> pd.DataFrame:
    """The claims a year above each amount."""
    own = ratings["experience"]
    rate, drawn = own.curves.mean(own.curves.counts.rate), own.drawn
    terms = np.ravel([np.cumsum(own.gross_layer(n)) for n in range(len(own.payouts))])
    terms = terms[(terms > 0) & (terms < np.inf)]
    low = min([own.curves.exceeded(0.8 * rate), *terms / 2])
    high = max([own.curves.exceeded(min(1, rate) / _RAREST), *terms * 1.25])
    amounts = np.geomspace(max(low, own.curves.knots[0]), high, _POINTS)
    columns = {name: each.curves.mean(each.curves.at(amounts)) for name, each in ratings.items()}
    if not own.is_known:
        rates = drawn.counts.active[:, None] * drawn.at(amounts)
        ends = np.quantile(rates, [0.025, 0.975], 0, weights=drawn.weights, method="inverted_cdf")
        columns |= {"lower": ends[0], "upper": ends[1]}
    columns |= {"observed": past.rates(amounts)} if past else {}
    return pd.DataFrame({"amount": amounts} | columns)


def exhibits(
    programme: Programme, table: pd.DataFrame, ratings: dict[str, Losses], outside: float
) -> dict[str, pd.DataFrame]:
    """`ratings` has the "experience", and with an exposure rate also "exposure" and "blend"."""
    own = ratings["experience"]
    if (past := _past_of(own.book)) is None:
        return {"severity": _severity(ratings, past)}
    # Each layer has its place, its name, and its terms as written, in amounts of the gross claims.
    # Its cover's figures are the last number times the layer's.
    layers: list[tuple[int | None, str, tuple[float, float], float]] = []
    for row, (cover, kept) in enumerate(zip(programme.covers, own.retained, strict=True)):
        if isinstance(cover, ExcessOfLoss):
            terms = cover.attachment / kept, cover.limit / kept
            layers.append((row, table["cover"][row], terms, kept * cover.share))

    costs, years, bridges = [], [], []
    for place, name, layer, share in layers or [(None, "all claims", (0.0, np.inf), 1.0)]:
        fitted = {k: share * v[0] for k, v in own.book.expected(*layer, outside)[0].items()}
        years.append((share * past.years(*layer)).reset_index().assign(cover=name))
        if np.isinf(fitted["estimate"]):  # no steps lead to it
            continue
        steps = {step: share * cost for step, cost in past.steps(*layer).items()}
        stages = {"reported": "burning cost", "developed": "late claims"}
        stages["as_if"] = "cost level" if "cost level" in steps else "frequency level"
        burning = {column: steps[step] for column, step in stages.items() if step in steps}
        ends = {"fitted": fitted["estimate"], "lower": fitted["lower"], "upper": fitted["upper"]}
        costs.append({"cover": name} | burning | ends)
        if place is not None:
            for step, rating in (("index clause", own), ("exposure rating", ratings.get("blend"))):
                if rating:
                    found = rating.book.expected(*own.gross_layer(place), 0.025)[0]
                    steps[step] = share * found["estimate"][0]
            steps["treaty terms"] = table["expected_loss"][place]
        changes = np.diff(list(steps.values()), prepend=0)
        bridge = {"cover": name, "step": list(steps), "change": changes, "cost": steps.values()}
        bridges.append(pd.DataFrame(bridge))
    tables = {"burning_cost": pd.DataFrame(costs), "history": pd.concat(years, ignore_index=True)}
    if bridges:
        bridge = pd.concat(bridges, ignore_index=True)
        moves = (bridge["change"].abs() > 1e-9 * bridge["cost"]) | ~bridge["cover"].duplicated()
        tables["bridge"] = bridge[moves.groupby(bridge["step"]).transform("any")]
    tables |= past.tables | {"severity": _severity(ratings, past)}
    return {name: each.reset_index(drop=True) for name, each in tables.items() if len(each)}
