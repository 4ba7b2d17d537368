"""From the command's file to a result: by opening it, by fitting its claims, or by a forecast."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import bayesloss
from bayesloss.atomic import SAVED_INDEX, is_saved_result
from bayesloss.book.profile import Profile
from bayesloss.book.request import Request, is_projected
from bayesloss.book.timeline import Timeline
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.boundary.progress import announce
from bayesloss.cli import listings
from bayesloss.cli.arguments import HEAD, LISTING, OF_ANY_BOOK, flag, given
from bayesloss.cli.claims import idle_options, load_claims, reading_options
from bayesloss.data.claims import Claims, metadata_of, with_metadata
from bayesloss.data.io.cautions import is_named_like
from bayesloss.data.listings.by_year import by_year, exposure_by_year
from bayesloss.data.listings.listing import histories_of
from bayesloss.data.period import Record, claim_years
from bayesloss.data.spelling.rates import fraction
from bayesloss.data.trend import trend
from bayesloss.errors import InputError
from bayesloss.options import checked_levels
from bayesloss.saving.archive import FORECAST, QUOTE, saved_kind

_OPENING = 64  # bytes, which hold the name of a zip file's first entry
_FITTING = ("family", "formula", "tail", "trend", "trend_to", "seed", "no_bayes")


def is_forecast(options: Namespace) -> bool:
    """Whether the result will be one. It also refuses the options that this file cannot use."""
    kind = saved_kind(options.source)
    has_book = kind == FORECAST if is_saved(options) else listings.wants_forecast(options)
    if has_book:
        listings.refuse_what_a_forecast_ignores(options)
    elif options.trend is not None and options.date is None:
        raise InputError("--trend needs --date, the column of dates.")
    return has_book


def result_of(options: Namespace, request: Request) -> Any:
    if is_saved_result(Path(options.source).expanduser()):
        return _opened(options, request)
    return _forecast(options, request) if request.has_book else _fitted(options, request)


def is_saved(options: Namespace) -> bool:
    """If so, it also refuses the options that could only act on a file of claims."""
    peek = getattr(getattr(sys.stdin, "buffer", None), "peek", None)
    if options.source == "-" and peek and not sys.stdin.isatty():
        opening = peek(_OPENING)[:_OPENING]
        if opening.startswith(b"PK") and SAVED_INDEX.encode() in opening:
            raise InputError("a saved result cannot come from standard input. Name its file.")
    if not is_saved_result(Path(options.source).expanduser()):
        return False
    kind = saved_kind(options.source)
    if kind in (FORECAST, QUOTE) and options.command in ("describe", "fit"):
        raise InputError(f"{options.source} is a saved {kind.lower()}. Use price or report.")
    if kind == QUOTE:
        _refuse_repricing(options)
    has_book = kind == FORECAST
    making = given(options, *_FITTING, *LISTING, *("exposure", "profile") * has_book)
    unused = [*reading_options(options), *making]
    is_priced = given(options, "layer", "year_loss_table", "treaty")
    used = ["decimal"] * bool(is_priced or given(options, "ilf"))  # it reads their amounts
    used += ["date"] * bool(is_priced and options.frequency is None and not has_book)
    if names := [flag(name) for name in unused if name not in used]:
        listed = ", ".join(names).replace("--day", "--day" if options.day_first else "--month")
        verb, them = ("has", "it") if len(names) == 1 else ("have", "them")
        raise InputError(
            f"{listed} {verb} no effect on a saved result. Leave {them} out, or start from the "
            "file of claims."
            + " Here --date can only project the frequency of a --layer, in place of --frequency."
            * ("--date" in names and not has_book)
        )
    return True


def _refuse_repricing(options: Namespace) -> None:
    """A saved quote can only be shown again."""
    shown = {"command", "source", "cautions", "level", "json", "report", "page", "tables", "save"}
    stated = [name for name, value in vars(options).items() if value not in (None, False)]
    if unused := [flag(name) for name in stated if name not in shown | HEAD.keys()]:
        raise InputError(
            f"{', '.join(unused)} cannot change a saved quote. Start from the claims, or from a "
            "result that was saved without a programme."
        )


def _exposure_and_profile(options: Namespace) -> tuple[Any, Any]:
    exposure, profile = options.exposure, options.profile
    return (
        None if exposure is None else exposure_by_year(exposure, options.decimal),
        None if profile is None else Profile.of(profile, options.decimal),
    )


def _read_the_rest(options: Namespace, request: Request, claims: Any) -> None:
    """The request's own files, so that a fault in them or in the dates shows before any fitting."""
    request.exposure, request.profile = _exposure_and_profile(options)
    request.require_payments(False)
    if (request.is_annual or options.year_loss_table) and is_projected(request.frequency):
        Timeline.after(Record(claims, request.date), request.exposure, [])


def _opened(options: Namespace, request: Request) -> Any:
    result = bayesloss.load(options.source)
    if not request.has_book:
        from bayesloss.analysis.severity import answer_of

        fitted = answer_of(result).fitted
        checked_levels(request.levels or 1 - 1e-9, fitted.tail)
        _read_the_rest(options, request, fitted.observations.claims)
    return _with_job(result, **{"levels": request.levels} if request.levels else {})


def _with_job(result: Any, **job: Any) -> Any:
    from bayesloss.results.result import provenance_of

    provenance_of(result).job |= job
    return result


def _trended(claims: Claims, options: Namespace) -> Claims:
    years, to = claim_years(claims, options.date), options.trend_to
    level = to and f"{to:.6g}"
    if to is None:
        year = int(years[claims.weight > 0].max()) + 1
        # A date that is only a year stands for the middle of that year already.
        to, level = year + 0.5 * bool((years % 1).any()), f"the middle of {year}"
    note = f"Amounts are trended at {fraction(options.trend):.2%} a year to {level}."
    notes = (*metadata_of(claims).notes, note)
    return with_metadata(trend(claims, years, to, options.trend), notes=notes)


def _refuse_a_listing(options: Namespace, covariates: Any) -> None:
    """Options that serve both kinds of file have led here, but this one has several valuations."""
    names = () if covariates is None else covariates
    for name in (name for name in names if is_named_like("valued", name)):
        listings.refuse_what_a_forecast_ignores(options)
        if covariates[name].nunique() > 1:
            raise InputError(f"{name!r} looks like dates of valuation. Pass --valued {name!r}.")


def _fitted(options: Namespace, request: Request) -> Any:
    reading = announce("Reading", 1)
    with recorded_warnings() as said:
        needs_dates = request.is_annual and options.frequency is None and request.frequency
        claims = load_claims(options, bool(needs_dates or options.trend or options.formula))
        options.cautions += idle_options(options, claims)
        if given(options, *OF_ANY_BOOK):
            _refuse_a_listing(options, getattr(claims, "covariates", None))
        claims = claims if options.trend is None else _trended(claims, options)
        _read_the_rest(options, request, claims)
    reading()
    options.cautions += said  # so that they are printed with the first figures
    asked = (options.family, options.formula, options.tail, not options.no_bayes)
    with recorded_warnings() as later:
        ranking = bayesloss.analyse(claims, *asked, options.seed or 0, levels=options.level)
    said = list(dict.fromkeys(said + later))
    return _with_job(ranking, source=Path(options.source).name, warnings=said)


def _stated_trend(text: str | None, decimal: str | None) -> Any:
    if text is None or text == "estimate" or not listings.is_estimated_or_indexed(text):
        return text or "estimate"
    ends = [fraction(end) for end in text.split("..")]
    if len(ends) == 2 and ends[0] is not None and ends[1] is not None:
        return bayesloss.Between(ends[0], ends[1])
    return by_year("trend", text, decimal)


def _forecast(options: Namespace, request: Request) -> Any:
    reading = announce("Reading", 1)
    with recorded_warnings() as said:
        listing, pattern = listings.load_listing(options), listings.pattern_of(options.pattern)
        exposure, profile = _exposure_and_profile(options)
        request.require_payments(histories_of(listing).has_payments)
        reading()
        from bayesloss.analysis.preparation import prepare_answer
        from bayesloss.experience.developing.pattern import Pattern

        prepare_answer(request)
        pattern = pattern and Pattern.of(pattern, options.decimal)
        forecasting = announce("Forecasting", 1)
        growth, seed = _stated_trend(options.trend, options.decimal), options.seed or 0
        terms = {"formula": options.formula, "pattern": pattern, "profile": profile}
        terms["family"] = options.family and options.family[0]
        terms["final"] = bool(options.final)
        forecast = bayesloss.forecast(listing, options.year, exposure, growth, seed, **terms)
        forecasting()
    return _with_job(forecast, warnings=said, levels=options.level, seed=seed)
