"""What each command does. Heavy modules load only once the options and claims are sound."""

import argparse
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from bayesloss.atomic import require_writable
from bayesloss.cli import output
from bayesloss.cli.claims import given_options, load_claims
from bayesloss.cli.progress import progress_on_stderr
from bayesloss.data.description import describe as described
from bayesloss.data.layers import Layer, amount
from bayesloss.data.trend import decimal_years, trend
from bayesloss.errors import BayeslossWarning, InputError
from bayesloss.report import blocks, sheets
from bayesloss.saving.archive import is_saved_result

_RANKED_BESIDE_A_PRICE = 8


@contextmanager
def _cautions() -> Iterator[list[str]]:
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        yield said
    said += dict.fromkeys(str(warning.message) for warning in caught)


def describe(options: argparse.Namespace) -> None:
    with _cautions() as said:
        claims = load_claims(options)
        figures = {str(name): value for name, value in described(claims).items()}
    if options.json:
        remarks = {"notes": list(claims._notes), "warnings": said}
        output.print_json(figures | {"claims": output.count(figures["claims"])} | remarks)
    else:
        output.print_sections([blocks.description(options.source, figures, claims._notes)])
    for caution in said:
        output.remark(f"warning: {caution}")


def _check_outputs(options: argparse.Namespace) -> None:
    paths = [Path(options.source).resolve()]
    for path in (options.report, options.save, options.tables):
        if path is not None:
            (sheets.require_exportable if path is options.tables else require_writable)(path)
            if Path(path).resolve() in paths:
                raise InputError(f"{path} is the input, or another output. Choose another name.")
            paths.append(Path(path).resolve())


def _use_device(platform: str | None) -> None:
    if platform is None:
        return
    import jax

    try:
        jax.local_devices(backend=platform)
    except RuntimeError:
        raise InputError(
            f"--device {platform}: JAX finds no such device. For an NVIDIA GPU, install bayesloss "
            "with its cuda extra."
        ) from None
    jax.config.update("jax_default_device", "gpu" if platform == "cuda" else platform)


def _loaded(options: argparse.Namespace) -> Any:
    from bayesloss.saving.results import load

    unused = [name for name in given_options(options) if name not in ("date", "decimal")]
    unused += [
        name
        for name in ("family", "formula", "tail", "no_bayes", "seed", "trend")
        if vars(options)[name] not in (None, False)
    ]
    if unused:
        raise InputError(
            f"--{unused[0].replace('_', '-')} has no effect on a saved result. Leave it out."
        )
    return load(options.source)


def _trended(claims: Any, options: argparse.Namespace) -> Any:
    if options.trend is None:
        return claims
    if options.date is None or getattr(claims, "covariates", None) is None:
        raise InputError(
            "--trend needs --date, the column of dates, in a file that fits in memory."
        )
    latest = decimal_years(options.date, claims.covariates[options.date]).max()
    to, notes = latest if options.trend_to is None else options.trend_to, claims._notes
    claims = trend(claims, options.date, to, options.trend)
    claims._notes = (*notes, f"Amounts are trended at {options.trend:.2%} a year to {to:.6g}.")
    return claims


def _result(options: argparse.Namespace, progress: Any) -> Any:
    """From a saved result, or by the main job."""
    reading = progress("Reading", 1)
    if is_saved_result(options.source):
        _use_device(options.device)
        return _loaded(options)
    with _cautions() as said:
        claims = _trended(load_claims(options), options)
        _use_device(options.device)
        from bayesloss.results.analysis import analyse
        from bayesloss.results.progress import heard_by

        reading()
        asked = (options.family, options.formula, options.tail, not options.no_bayes)
        with heard_by(progress):
            ranking = analyse(claims, *asked, options.seed or 0, levels=options.level)
    ranking._job |= {"source": Path(options.source).name, "warnings": said}
    return ranking


def _treaty(result: Any, options: argparse.Namespace) -> Any:
    from bayesloss.results import quote

    frequency, note = options.frequency, f"Poisson, {options.frequency} claims a year."
    if frequency is None:
        frequency, note = quote.frequency_from_dates(result, options.date)
    terms = {"reinstatements": options.reinstatements}
    for name in ("aggregate_deductible", "aggregate_limit"):
        if vars(options)[name] is not None:
            terms[name] = amount(vars(options)[name], options.decimal)
    return quote.Treaty(frequency, note, **terms)


def analyse(options: argparse.Namespace) -> None:
    """The commands fit, price and report, which differ in what they ask for and print."""
    layers, limits = _what_to_price(options)
    _check_outputs(options)
    with progress_on_stderr() as progress:
        result = _result(options, progress)
        if options.save:
            result.save(options.save)
        from bayesloss.report import page, sections
        from bayesloss.results.findings import Findings

        progress("Measuring", 1)
        findings = Findings.of(result, options.level, layers)
        with findings.listening():
            if limits:
                findings.add_limit_factors(limits)
            if layers and (options.frequency is not None or options.date):
                findings.add_annual(_treaty(findings.answer, options), layers)
        if options.tables:
            sheets.write(findings.tables, options.tables)
        if options.report:
            page.write(findings, options.report)

    if options.json:
        output.print_json(output.findings_as_json(findings))
    for note in findings.notes * options.json:
        output.remark(note)
    if not options.json and options.command != "report":
        output.say(sections.headline(findings), "bold")
        for note in findings.notes:
            output.say(note)
        ranking = sections.ranking(
            findings, _RANKED_BESIDE_A_PRICE if options.command == "price" else None
        )
        output.print_sections(
            [
                *ranking,
                sections.parameters(findings),
                *sections.risk(findings),
                *sections.prices(findings),
            ]
        )
    for caution in findings.warnings:
        output.remark(f"warning: {caution}")
    if options.report:
        output.remark(f"The report is in {options.report}.")


def _what_to_price(options: argparse.Namespace) -> tuple[list[Layer], list[float]]:
    layers = [Layer.of(text, options.decimal) for text in options.layer or ()]
    limits = [amount(text, options.decimal, "--ilf:") for text in options.ilf or ()]
    if limits and not (min(limits) > 0 and limits[0] < float("inf")):
        raise InputError(
            "--ilf takes positive limits, of which the first, the basic one, is finite."
        )
    if options.command == "price" and not (layers or limits):
        raise InputError("say what to price, with --layer '5m xs 5m' or --ilf BASIC LIMIT...")
    annual = (options.aggregate_deductible, options.aggregate_limit, options.reinstatements)
    if any(term is not None for term in annual) and options.frequency is None and not options.date:
        raise InputError("aggregate terms and reinstatements need --frequency or --date.")
    if not layers and any(term is not None for term in (*annual, options.frequency)):
        raise InputError("annual figures need a --layer. For whole losses, use 'unlimited xs 0'.")
    if options.trend_to is not None and options.trend is None:
        raise InputError("--trend-to needs --trend, the annual rate.")
    return layers, limits
