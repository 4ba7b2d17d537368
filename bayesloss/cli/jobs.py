"""What each command does. Heavy modules load only once the options and claims are sound."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesloss
from bayesloss.book.request import Request
from bayesloss.boundary import progress
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.cli import output, quotes, sources, values
from bayesloss.cli.arguments import HEAD, given
from bayesloss.cli.claims import idle_options, load_claims
from bayesloss.cli.destinations import check_destinations
from bayesloss.cli.device import use_device
from bayesloss.data.description import describe_tally
from bayesloss.data.io.given import Given
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.options import ANNUAL_LEVELS, checked_levels, usual_levels
from bayesloss.report import blocks, markup, sheets
from bayesloss.saving import archive, observations

if TYPE_CHECKING:
    from bayesloss.analysis.findings import Findings

_RANKED_BESIDE_A_PRICE, _SIMULATIONS = 8, 10_000


def describe(options: Namespace) -> None:
    values.read_values(options)
    with recorded_warnings() as said:
        if sources.is_saved(options):
            with archive.reading(options.source) as content:
                found = observations.decoded(content["claims"])
        else:
            found = Observations(load_claims(options))
        figures, notes = describe_tally(found.whole), found.notes
    said += [*options.cautions, *idle_options(options, found.claims)]
    if options.json:
        remarks = {"notes": list(notes), "warnings": said}
        output.print_json(figures | {"claims": output.count(figures["claims"])} | remarks)
    else:
        output.print_sections([blocks.description(options.source, figures, notes)])
    for caution in said:
        output.remark(f"warning: {caution}")


def _add_remarks(findings: "Findings", options: Namespace) -> None:
    if options.date is not None and options.frequency is not None:
        findings.notes.append("The frequency is that of --frequency, not projected from --date.")
    if options.seed is not None and findings.severity and findings.severity.answer.kind == "delta":
        findings.notes.append(
            "With --no-bayes, --seed moves none of these figures. It seeds only the semiparametric "
            "intervals that they are checked against."
        )
    findings.warnings = list(dict.fromkeys(findings.warnings + options.cautions))


def _of_answer(answer: Any, request: Request, options: Namespace) -> "Findings":
    """The default answer's risk measures, which need not wait for the families."""
    from bayesloss.analysis.findings import Findings
    from bayesloss.analysis.severity import Severity

    severity, levels = Severity(answer), checked_levels(request.levels or usual_levels(None), None)
    said = options.cautions + [each.caution for each in severity.posteriors if each.warnings]
    first = Findings(request, Path(options.source).name, {}, said, False, severity=severity)
    first.tables[severity.risk_name] = severity.risk(levels)
    return first


def _print(findings: "Findings", options: Namespace, first: "Findings | None" = None) -> None:
    """The prices come first, and the workings after them. `first` is on the screen already."""
    from bayesloss.report import history, sections

    if options.json:
        output.print_json(output.findings_as_json(findings))
        for note in findings.notes:
            output.remark(note)
    elif options.command != "report":
        headline, printed = sections.headline(findings), first.tables if first else {}
        if first:
            headline = headline.removeprefix(sections.headline(first)).strip()
        if headline:
            output.say("\n" * bool(first) + headline, "bold")
        rest = {name: table for name, table in findings.tables.items() if name not in printed}
        shown = [part for name in printed for part in sections.families_beside(findings, name)]
        shown += sections.figures(replace(findings, tables=rest))
        for layer in findings.request.layers:
            shown += [*history.bridge(findings, layer), *history.history(findings, layer)]
        most = _RANKED_BESIDE_A_PRICE if options.command == "price" else None
        shown += [*history.summary(findings), *sections.ranking(findings, most)]
        notes = [blocks.Section("Notes", [*findings.notes])] * bool(findings.notes)
        output.print_sections([*shown, *sections.parameters(findings), *notes])
    for caution in findings.warnings:
        if not first or caution not in first.warnings:
            output.remark(f"warning: {caution}")


def example(options: Namespace) -> None:
    from bayesloss.data.listings.example import example_submission

    workbook, treaty = example_submission(options.folder)
    output.say(f"Wrote {workbook} and {treaty}.")


def _write(options: Namespace, name: str, writer: Callable[[str], Any]) -> None:
    """If it was asked for. A full disk must not cost the other outputs, so a failure is kept."""
    try:
        if (path := getattr(options, name)) is not None:
            writer(path)
    except InputError as error:
        options.failures[name] = str(error)


def _write_years(options: Namespace, result: Any, request: Request) -> None:
    from bayesloss.analysis.findings import book_to

    def simulate(path: str) -> None:
        years = options.simulations or _SIMULATIONS
        book_to(result, request).year_loss_table(years, _seed_of(result), path=path)

    _write(options, "year_loss_table", simulate)


def _present(options: Namespace, tables: Any, page: Callable[[], str]) -> None:
    _write(options, "tables", lambda path: sheets.write(tables, path))
    _write(options, "report", lambda path: markup.written(page, path))


def _finish(options: Namespace, missing: list[str]) -> None:
    if options.report is not None and "report" not in options.failures:
        output.remark(f"The report is in {options.report}.")
    if failures := [*missing, *options.failures.values()]:
        raise InputError(" Also, ".join(failures))


def _seed_of(result: Any) -> int:
    from bayesloss.results.result import provenance_of

    return provenance_of(result).job.get("seed", 0)


def _present_quote(quote: Any, request: Request, options: Namespace) -> None:
    from bayesloss.analysis.quote_findings import QuoteFindings
    from bayesloss.boundary.settings import own_settings
    from bayesloss.report import quote_page, quote_sections as sections

    quote.programme = replace(quote.programme, **given(options, *HEAD))
    quote.warnings[:] = dict.fromkeys(quote.warnings + options.cautions)
    _write(options, "save", quote.save)
    with own_settings():
        findings = QuoteFindings(quote, request.levels or ANNUAL_LEVELS)
        _present(options, findings.tables, lambda: quote_page.page(findings, quote.programme))
    if options.json:
        output.print_json(output.quote_as_json(findings))
    elif options.command != "report":
        output.say(quote_page.headline(quote, quote.programme), "bold")
        rest = (*sections.blend(findings), *sections.net_results(findings))
        output.print_sections([sections.prices(findings), *rest])
    for caution in findings.warnings:
        output.remark(f"warning: {caution}")
    _finish(options, [])


def _reopen_quote(options: Namespace) -> None:
    check_destinations(options, sheets.OF_A_QUOTE)
    quote = bayesloss.load(options.source)
    request = values.request_of(options, has_book=True, programme=quote.programme)
    _present_quote(quote, request, options)


def _quote(options: Namespace, has_book: bool) -> None:
    if options.keep:
        raise InputError("--keep has no effect on a quote, which is saved without its claims.")
    with recorded_warnings() as said:
        programme = quotes.programme_of(options)
    request = values.request_of(options, has_book, programme)
    check_destinations(options, sheets.OF_A_QUOTE)
    with progress.shown(in_a_log=True):
        result = sources.result_of(options, request)
        from bayesloss.analysis.findings import book_to
        from bayesloss.boundary.settings import own_settings
        from bayesloss.quoting.quote import parts_of

        progress.announce("Pricing", 1)
        with own_settings(), recorded_warnings() as later:
            quote = book_to(result, request).price(programme, seed=_seed_of(result))
            _write_years(options, result, request)
            parts_of(quote)[1].exhibits()
    role = "saved result" if archive.saved_kind(options.source) else "claims"
    if role == "saved result" or not has_book:  # a new forecast has listed its own file
        parts_of(quote)[0].inputs.insert(0, Given.of(role, options.source))
    options.cautions += said + later
    _present_quote(quote, request, options)


def analyse(options: Namespace) -> None:
    """The commands fit, price and report, which differ in what they ask for and print."""
    has_book, options.failures = sources.is_forecast(options), {}
    values.read_values(options)
    use_device(options.device)
    if archive.saved_kind(options.source) == archive.QUOTE:
        return _reopen_quote(options)
    if quotes.wants_quote(options):
        return _quote(options, has_book)
    request = values.request_of(options, has_book)
    check_destinations(options, request.tables)
    first = None

    def on_answer(answer: Any) -> None:
        from bayesloss.analysis.preparation import prepare_answer, prepare_ranking

        nonlocal first
        prepare_answer(request)
        prepare_ranking(answer, request)
        if options.command == "fit" and not options.json:
            with suppress(InputError):  # it recurs, and is reported, with the other tables
                first = _of_answer(answer, request, options)
                with progress.paused():
                    _print(first, options)
                    sys.stdout.flush()

    with progress.shown(in_a_log=True), progress.received_by(on_answer):
        result, kept = sources.result_of(options, request), options.keep or ()
        from bayesloss.analysis.findings import Findings
        from bayesloss.boundary.settings import own_settings
        from bayesloss.report import page

        columns = "all" if "all" in kept else kept
        with own_settings():
            with recorded_warnings() as said:  # saving samples the best family
                _write(options, "save", lambda path: result.save(path, columns=columns))
                progress.announce("Measuring", 1)
                findings = Findings.of(result, request, is_forgiving=True)
                _write_years(options, result, request)
            options.cautions += said
            _add_remarks(findings, options)
            _present(options, findings.tables, lambda: page.page(findings))

    _print(findings, options, first)
    return _finish(options, findings.missing)
