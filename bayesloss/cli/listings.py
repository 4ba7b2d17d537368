"""The options that make a file a listing, and its price a forecast. Nothing here needs JAX."""

import argparse
import re
from pathlib import Path
from typing import Any

from bayesloss.cli.claims import flag, given_options
from bayesloss.cli.quotes import wants_quote
from bayesloss.errors import InputError

# By name: what the option takes, and its help.
OPTIONS: dict[str, tuple[str | None, str]] = {
    "claim": ("COL", "says which rows are of one claim"),
    "claimant": ("COL", "tells a claim's rows at one valuation apart, so that they are added up"),
    "add_up": (None, "add up such rows although nothing tells them apart"),
    "paid": ("COL", "the amount paid so far; for paid and reserved, give --loss PAID+RESERVE"),
    "valued": ("COL", "the date or the year of each row's valuation"),
    "closed": ("COL", "open or closed, as words or flags; or the date of closing"),
    "threshold": ("N", "a claim is listed once it reaches this"),
    "year": ("YEAR", "the year to forecast (default: the one after the last)"),
    "pattern": ("SHARES|FILE", "for one valuation: the share incurred by age, such as 0.5,0.9,1"),
    "final": (None, "for one valuation: take the open claims' amounts as final"),
}
# These serve final claims too.
OF_ANY_BOOK = {
    "exposure": ("FILE", "a table of years and volumes, with the year to forecast"),
    "profile": ("FILE|ground-up", "that year's policies: limit, deductible, weight and covariates"),
    "year_loss_table": ("OUT.csv|OUT.parquet", "write simulated years, a row for each claim"),
    "simulations": ("N", "how many such years (default: 10,000)"),
}
_READING = ("loss", "date", "sheet", "encoding", "decimal", "day_first")
_OF_COLUMNS = ("claim", "claimant", "add_up", "paid", "valued", "closed")
_TERMS = ("limit", "deductible", "payments")
_OF_FINAL_CLAIMS = ("tail", "trend_to", "ilf", "frequency")


def add_listing_options(parser: argparse.ArgumentParser) -> None:
    about = (
        "Any of these, or --trend estimate, prices a year to come from a listing with open claims. "
        "Its --trend may also be a range such as 3%..7%, or a file with an index by year. The last "
        "four serve final claims instead, if an option such as --limit or --frequency says so."
    )
    group = parser.add_argument_group("forecasting from a listing", about)
    for name, (value, purpose) in (OPTIONS | OF_ANY_BOOK).items():
        kind: dict[str, Any] = {"metavar": value} if value else {"action": "store_true"}
        group.add_argument(flag(name), default=None, help=purpose, **kind)


def is_estimated_or_indexed(trend: str | None) -> bool:
    """Whether --trend is of a kind that only a forecast takes."""
    return trend is not None and (
        trend == "estimate" or ".." in trend or bool(re.search(r"\.[a-z]\w+(#.*)?$", trend, re.I))
    )


def _of_final_claims(options: argparse.Namespace) -> list[str]:
    """The options that were given, and that a forecast cannot use."""
    names = [name for name in given_options(options) if name not in (*_READING, *_TERMS)]
    names += [name for name in _OF_FINAL_CLAIMS if vars(options)[name] is not None]
    return names + ["no_bayes"] * options.no_bayes


def _has_valuations(options: argparse.Namespace) -> bool:
    from bayesloss.data.io.cautions import is_named_like
    from bayesloss.data.io.files import open_source, path_and_sheet

    if not Path(path_and_sheet(options.source)[0]).expanduser().is_file():
        return False
    terms = options.sheet, options.encoding, options.decimal, options.date or "loss_date"
    try:
        names = next(open_source(options.source, *terms).blocks(), ())
        return any(is_named_like("valued", name) for name in names)
    except InputError:  # the reader of claims will report it
        return False


def wants_forecast(options: argparse.Namespace) -> bool:
    from bayesloss.data.spelling.numerals import spells_amount

    given = {name for name in (*OPTIONS, *OF_ANY_BOOK) if vars(options)[name] is not None}
    has_terms = options.limit is not None or options.payments or options.profile == "ground-up"
    has_terms = has_terms or not spells_amount(options.deductible or "0")
    # Both kinds of file take terms, so the file's columns decide.
    if _of_final_claims(options) or (given and has_terms and not _has_valuations(options)):
        given -= OF_ANY_BOOK.keys()
    is_listing = wants_quote(options) and not _of_final_claims(options) and _has_valuations(options)
    return bool(given) or is_listing or is_estimated_or_indexed(options.trend)


def refuse_what_a_forecast_ignores(options: argparse.Namespace) -> None:
    if options.command == "fit":
        trend, source = options.trend, options.source
        asked = f"--trend {trend} is for a" if trend else f"{source} is a saved"
        raise InputError(f"{asked} forecast. Use price or report.")
    if unused := _of_final_claims(options):
        raise InputError(
            f"{', '.join(map(flag, unused))} cannot be used in a forecast from a listing."
            + " For the column that names each claim, use --claim." * ("claim_id" in unused)
        )
    if len(options.family or ()) > 1:
        raise InputError("a forecast takes one --family.")


def _threshold_and_terms(options: argparse.Namespace) -> dict[str, Any]:
    from bayesloss.data.spelling.layers import amount
    from bayesloss.data.spelling.numerals import spells_amount

    given = {name: vars(options)[name] for name in ("threshold", *_TERMS)}
    given, name = {k: v for k, v in given.items() if v is not None}, "--threshold:"
    if not options.payments and spells_amount(options.deductible or ""):
        if options.threshold is not None:
            raise InputError(
                "in a listing of ground-up amounts, --deductible N is the threshold. Give only one "
                "of them."
            )
        given, name = given | {"threshold": options.deductible, "deductible": None}, "--deductible:"
    if "threshold" in given:
        given["threshold"] = amount(given["threshold"], options.decimal, name)
    return given


def load_listing(options: argparse.Namespace) -> Any:
    from bayesloss.data.datasets import DATASETS, load
    from bayesloss.data.listings.reading import read_listing

    named = {name: vars(options)[name] for name in (*_READING, *_OF_COLUMNS)}
    source, given = options.source, {k: v for k, v in named.items() if v is not None}
    given |= _threshold_and_terms(options)
    if source in DATASETS and not Path(source).is_file():
        claims = load(source)
        if claims.covariates is None or not {"date", "year"} & set(claims.covariates):
            raise InputError(f"the data set {source} has no dates, which a forecast needs.")
        own = {"loss": "loss", "date": "date" if "date" in claims.covariates else "year"}
        source = claims.covariates.assign(loss=claims.loss)
        given = own | {"threshold": float(claims.deductible.min())} | given
    return read_listing(source, **given)


def pattern_of(text: str | None) -> Any:
    """A list of shares, or the name of a file."""
    from bayesloss.data.io.files import path_and_sheet
    from bayesloss.data.spelling.rates import fraction

    if text is None or Path(path_and_sheet(text)[0]).expanduser().is_file():
        return text
    shares = [fraction(part) for part in re.split(r"[,;\s]+", text.strip())]
    if None in shares:
        raise InputError(f"--pattern must be shares such as 0.5,0.9,1, or a file, not {text!r}.")
    return shares
