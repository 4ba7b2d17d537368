"""The options that make a file a listing, and its price a forecast. Nothing here needs JAX."""

import argparse
import re
from pathlib import Path
from typing import Any

from bayesloss.cli.arguments import LISTING, OF_ANY_BOOK, flag, given
from bayesloss.cli.claims import reading_options
from bayesloss.cli.quotes import wants_quote
from bayesloss.data.datasets import DATASETS, load
from bayesloss.data.io.cautions import is_named_like
from bayesloss.data.io.files import open_source, path_and_sheet
from bayesloss.data.listings.reading import read_listing
from bayesloss.data.spelling.layers import amount
from bayesloss.data.spelling.numerals import spells_amount
from bayesloss.data.spelling.rates import fraction
from bayesloss.errors import InputError

_READING = ("loss", "date", "sheet", "encoding", "decimal", "day_first")
_OF_COLUMNS = ("claim", "claimant", "add_up", "paid", "valued", "closed")
_TERMS = ("limit", "deductible", "payments")
_OF_FINAL_CLAIMS = ("tail", "trend_to", "ilf", "frequency", "no_bayes")


def is_estimated_or_indexed(trend: str | None) -> bool:
    """Whether --trend is of a kind that only a forecast takes."""
    return trend is not None and (
        trend == "estimate" or ".." in trend or bool(re.search(r"\.[a-z]\w+(#.*)?$", trend, re.I))
    )


def _of_final_claims(options: argparse.Namespace) -> list[str]:
    """The options that were given, and that a forecast cannot use."""
    names = [name for name in reading_options(options) if name not in (*_READING, *_TERMS)]
    return [*names, *given(options, *_OF_FINAL_CLAIMS)]


def _has_valuations(options: argparse.Namespace) -> bool:
    if not Path(path_and_sheet(options.source)[0]).expanduser().is_file():
        return False
    terms = options.sheet, options.encoding, options.decimal, options.date or "loss_date"
    try:
        names = next(open_source(options.source, *terms).blocks(), ())
        return any(is_named_like("valued", name) for name in names)
    except InputError:  # the reader of claims will report it
        return False


def wants_forecast(options: argparse.Namespace) -> bool:
    asked = set(given(options, *LISTING, *OF_ANY_BOOK))
    has_terms = options.limit is not None or options.payments or options.profile == "ground-up"
    has_terms = has_terms or not spells_amount(options.deductible or "0")
    # Both kinds of file take terms, so the file's columns decide.
    if _of_final_claims(options) or (asked and has_terms and not _has_valuations(options)):
        asked -= OF_ANY_BOOK.keys()
    is_listing = wants_quote(options) and not _of_final_claims(options) and _has_valuations(options)
    return bool(asked) or is_listing or is_estimated_or_indexed(options.trend)


def refuse_what_a_forecast_ignores(options: argparse.Namespace) -> None:
    if options.command == "fit":
        raise InputError(f"--trend {options.trend} is for a forecast. Use price or report.")
    if unused := _of_final_claims(options):
        raise InputError(
            f"{', '.join(map(flag, unused))} cannot be used in a forecast from a listing."
            + " For the column that names each claim, use --claim." * ("claim_id" in unused)
        )
    if len(options.family or ()) > 1:
        raise InputError("a forecast takes one --family.")


def _threshold_and_terms(options: argparse.Namespace) -> dict[str, Any]:
    terms = given(options, "threshold", *_TERMS)
    if not options.payments and spells_amount(options.deductible or ""):
        if options.threshold is not None:
            raise InputError(
                "in a listing of ground-up amounts, --deductible N is the threshold. Give only one "
                "of them."
            )
        threshold = amount(options.deductible, options.decimal, "--deductible:")
        terms |= {"threshold": threshold, "deductible": None}
    return terms


def load_listing(options: argparse.Namespace) -> Any:
    source = options.source
    terms = given(options, *_READING, *_OF_COLUMNS) | _threshold_and_terms(options)
    if source in DATASETS and not Path(source).is_file():
        claims = load(source)
        if claims.covariates is None or not {"date", "year"} & set(claims.covariates):
            raise InputError(f"the data set {source} has no dates, which a forecast needs.")
        own = {"loss": "loss", "date": "date" if "date" in claims.covariates else "year"}
        source = claims.covariates.assign(loss=claims.loss)
        terms = own | {"threshold": float(claims.deductible.min())} | terms
    return read_listing(source, **terms)


def pattern_of(text: str | None) -> Any:
    """A list of shares, or the name of a file."""
    if text is None or Path(path_and_sheet(text)[0]).expanduser().is_file():
        return text
    shares = [fraction(part) for part in re.split(r"[,;\s]+", text.strip())]
    if None in shares:
        raise InputError(f"--pattern must be shares such as 0.5,0.9,1, or a file, not {text!r}.")
    return shares
