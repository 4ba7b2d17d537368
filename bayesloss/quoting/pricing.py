"""From a book and a programme to a quote."""

from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from bayesloss import options
from bayesloss.book.book import Book, contents_of
from bayesloss.book.contents import Contents
from bayesloss.boundary.caller import recorded_warnings, warn
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.quoting.blend import Blend
from bayesloss.quoting.exhibits import exhibits
from bayesloss.quoting.losses import Losses
from bayesloss.quoting.net_results import NetResults
from bayesloss.quoting.premiums import Account
from bayesloss.quoting.quote import Quote, Workings
from bayesloss.quoting.sources import background_of
from bayesloss.treaty.covers import ExcessOfLoss, QuotaShare
from bayesloss.treaty.programme import NOT_SAVED, Programme, labels, require_payments
from bayesloss.treaty.recoveries import layout_of, payout_of
from bayesloss.treaty.timing import discount_factor, index_factors

# A quote keeps none of its simulated years in memory.
_MOST_YEARS = 1_000_000_000
# These figures of a cover are for its share. The others are ratios.
_AMOUNTS = ["expected_loss", "lower", "upper", "sd", "upfront_premium", "present_value", "load"]
_AMOUNTS += ["expected_premium", "expected_commission"]
_FIRST = ["cover", "expected_loss", "lower", "upper", "sd", "p_attach", "p_exhaust"]
_FIRST += ["upfront_premium", "rate_on_line", "rate", "mc_error"]


def _paid_shares(programme: Programme, book: Contents) -> np.ndarray | None:
    """The payment pattern, if any term needs one."""
    if not (programme.discount_rate or programme.index_clause):
        return None
    tables = book.outlook.tables if book.outlook else {}
    require_payments(programme, "payment_pattern" in tables)
    return np.array(programme.payment_pattern or tables["payment_pattern"]["paid"])


def _discounts(programme: Programme, losses: Losses, paid: np.ndarray | None) -> list[float]:
    """By cover, the present value of 1 of its loss. It pays its terms on the payments to date.

    Those are a share of every claim, which is as if the terms were divided by that share.
    """
    if paid is None or not programme.discount_rate:
        return [1.0] * len(programme.covers)
    dates = zip(index_factors(programme.index_clause, paid), paid.clip(1e-9), strict=True)
    terms = [[payout_of(c, i).scaled(1 / share) for c in programme.covers] for i, share in dates]
    means = losses.means_under(terms)
    patterns = (paid * (each / each[-1] if 0 < each[-1] < np.inf else 1) for each in means)
    return [discount_factor(programme.discount_rate, pattern) for pattern in patterns]


def _figures(losses: Losses, place: int, account: Account, law: AnnualLaw) -> pd.Series:
    mean, sd, attaches, exhausts = losses.figures(place, law)
    found = {"expected_loss": mean, "sd": sd, "p_attach": attaches, "p_exhaust": exhausts}
    return pd.Series(found | account.figures(law, mean, sd), dtype=float)


def _tables(
    programme: Programme, losses: Losses, paid: np.ndarray | None, outside: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The quote, and the Monte Carlo errors of its figures."""
    covers, names, subject = programme.covers, labels(programme), programme.subject_premium
    rows, errors, quotes, discounts = [], [], [], _discounts(programme, losses, paid)
    for place, cover in enumerate(covers):
        is_pro_rata = isinstance(cover, QuotaShare) and subject and not cover.swing
        quotes.append(cover.premium or (subject * losses.retained[place] if is_pro_rata else None))
        terms = losses.payouts[place].limit, discounts[place], quotes[-1]
        figures = partial(_figures, losses, place, Account(cover, names[place], programme, *terms))
        rows.append(row := figures(law := losses.law(place)))
        errors.append(pd.Series(law.errors(figures), row.index))
        errors[-1]["expected_loss"] = losses.mean_error(place)
    table, error_table = pd.DataFrame(rows), pd.DataFrame(errors)
    table[["lower", "upper"]] = losses.intervals(outside)

    shares = np.array([cover.share for cover in covers])
    lines = shares * [getattr(cover, "limit", np.inf) for cover in covers]
    for each in (table, error_table):
        amounts = each.columns.intersection(_AMOUNTS)
        each[amounts] = each[amounts].mul(shares, axis=0)
        each["rate_on_line"] = each["upfront_premium"] / np.where(lines < np.inf, lines, np.nan)
        each["rate"] = each["upfront_premium"] / (subject or np.nan)
        each.insert(0, "cover", names)
    table["mc_error"] = error_table["expected_loss"]
    if any(quotes):
        table["quoted_premium"] = shares * np.array(quotes, float)
    unused = ["present_value"] * (not programme.discount_rate)
    unused += ["load"] * (not (programme.sd_load or programme.cost_of_capital))
    if not any(cover.commission or cover.profit_commission for cover in covers):
        unused.append("expected_commission")
    table = table[[*_FIRST, *table.columns.difference([*_FIRST, *unused], sort=False)]]
    return table, error_table[table.columns.intersection(error_table.columns)]


def _blend_columns(blend: Blend, ratings: dict[str, Losses], subject: Any) -> dict[str, Any]:
    own = ratings["blend"]
    places = range(len(own.payouts))
    losses = {
        name: np.array([own.payouts[place].share * rating.mean(place) for place in places])
        for name, rating in ratings.items()
    }
    weights = [blend.mean_weight(own.curves, *own.gross_layer(place)) for place in places]
    columns = {f"{name}_loss": losses[name] for name in ("experience", "exposure")}
    columns |= {f"{name}_rate": loss / subject for name, loss in losses.items()} if subject else {}
    return columns | {"experience_weight": weights}


def _warn_of_reach(programme: Programme, losses: Losses) -> None:
    for place, name in enumerate(labels(programme)):
        if losses.gross_layer(place)[0] < losses.book.threshold:
            warn(
                f"{name} would pay on claims below {plainly(losses.book.threshold)}, the listing's "
                "threshold. Its experience and its price leave those claims out."
            )


def _warn_of_blend(programme: Programme, experience: Losses, exposure: Losses) -> None:
    if experience.is_known and programme.experience_weight is None:
        warn(
            "the book is known, with no uncertainty, so the exposure rate has no weight. State an "
            "experience_weight to blend them."
        )
    largest = max(each.estimated.policies.limit.max() for each in exposure.book.members)
    if not experience.curves.mean(experience.curves.at(largest * (1 + 1e-6)))[0]:
        return
    for place, name in enumerate(labels(programme)):
        is_layer = isinstance(programme.covers[place], ExcessOfLoss)
        if is_layer and sum(experience.gross_layer(place)) > largest * (1 + 1e-6):
            warn(
                f"{name} reaches above {plainly(largest)}, the largest claim that the risk profile "
                "allows. The exposure rate there is 0, and pulls the blend down. If larger claims "
                "can happen, add their band to the profile."
            )


def quote_for(
    book: Book, programme: Any, exposure_rate: Any, years: Any, seed: Any, confidence: Any
) -> Quote:
    programme = programme if isinstance(programme, Programme) else Programme(programme)
    years = None if years is None else options.whole_number("years", years, 100, _MOST_YEARS)
    seed, outside = options.checked_seed(seed), options.tail_probability(confidence)
    exposure = programme.exposure_rate if exposure_rate is None else exposure_rate
    if exposure is NOT_SAVED:
        raise InputError(
            "this programme was blended with an exposure rate, which a saved quote does not keep. "
            "Pass it again as exposure_rate."
        )
    if not isinstance(exposure, Book | None):
        raise InputError(f"exposure_rate must be a Book from exposure_book, not {exposure!r}.")
    if exposure is None and programme.experience_weight is not None:
        raise InputError("experience_weight needs an exposure_rate to blend with.")

    paid = _paid_shares(programme, own := contents_of(book))
    factor = 1.0 if paid is None else index_factors(programme.index_clause, paid)[-1]
    terms = layout_of(programme.stages), [payout_of(cover, factor) for cover in programme.covers]
    with recorded_warnings() as said:
        ratings = {"experience": (priced := Losses(own, *terms, years, seed))}
        _warn_of_reach(programme, priced)
        if exposure is not None:
            ratings["exposure"] = Losses(contents_of(exposure), *terms, years, seed)
            _warn_of_blend(programme, priced, ratings["exposure"])
            blend = Blend(priced, ratings["exposure"], programme)
            ratings["blend"] = priced = Losses(blend.book(), *terms, years, seed)
        table, errors = _tables(programme, priced, paid, outside)
        if exposure is not None:
            table = table.assign(**_blend_columns(blend, ratings, programme.subject_premium))
    for text in said:
        warn(text)

    @cache
    def net_results() -> NetResults:
        own.require_body("a simulated year", 0.0)
        return NetResults.of(priced, programme.capital_level)

    background = background_of(programme, [each.book for each in ratings.values()][:2])
    background.warnings.extend(text for text in said if text not in background.warnings)
    evidence = cache(partial(exhibits, programme, table.copy(), ratings, outside))
    workings = Workings(net_results, evidence, background, paid, factor, 1 - 2 * outside, seed)
    return Quote(programme, table, errors, workings)
