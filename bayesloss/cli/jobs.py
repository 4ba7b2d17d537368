"""What each command does. Heavy modules load only once the options and claims are sound."""

import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from bayesloss.book.request import Request
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.cli import output, sources, values
from bayesloss.cli.claims import idle_options, load_claims
from bayesloss.cli.destinations import check_destinations
from bayesloss.cli.progress import progress_on_stderr
from bayesloss.data.description import describe_tally
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError
from bayesloss.options import checked_levels, usual_levels
from bayesloss.report import blocks, sheets
from bayesloss.saving import archive, observations

if TYPE_CHECKING:
    from bayesloss.analysis.findings import Findings

_RANKED_BESIDE_A_PRICE, _SIMULATIONS = 8, 10_000


def describe(options: Namespace) -> None:
    with recorded_warnings() as said:
        if sources.is_saved(options):
            if archive.is_saved_forecast(options.source):
                raise InputError(f"{options.source} is a saved forecast. Use price or report.")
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
    findings.warnings += options.cautions


def _of_answer(answer: Any, request: Request, source: str, said: list[str]) -> "Findings":
    """The default answer's risk measures, which need not wait for the families."""
    from bayesloss.analysis.findings import Findings
    from bayesloss.analysis.severity import Severity

    severity, levels = Severity(answer), checked_levels(request.levels or usual_levels(None), None)
    said = said + [each.caution for each in severity.posteriors if each.warnings]
    first = Findings(request, source, {}, said, False, severity=severity)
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


def analyse(options: Namespace) -> None:
    """The commands fit, price and report, which differ in what they ask for and print."""
    source = sources.source_of(options)
    values.read_values(options)
    request = Request(**values.asked_for(options, source.has_book), has_book=source.has_book)
    check_destinations(options, request.tables)
    failures: list[str] = []
    first = None

    def on_answer(answer: Any, name: str, said: list[str]) -> None:
        nonlocal first
        if options.command == "fit" and not options.json:
            with suppress(InputError):  # it recurs, and is reported, with the other tables
                first = _of_answer(answer, request, name, said + options.cautions)
                with paused():
                    _print(first, options)
                    sys.stdout.flush()

    def write(path: str | None, writer: Callable[[str], Any]) -> bool:
        """A full disk must not cost the other outputs too."""
        try:
            if path is not None:
                writer(path)
        except InputError as error:
            failures.append(str(error))
            return False
        return path is not None

    def simulate(path: str) -> None:
        seed, years = provenance_of(result).job.get("seed", 0), options.simulations or _SIMULATIONS
        with recorded_warnings() as said:
            book_to(result, request).year_loss_table(years, seed, path=path)
        findings.warnings += [text for text in said if text not in findings.warnings]

    with progress_on_stderr() as (progress, paused):
        options.on_answer = on_answer
        result, kept = source.load(options, request, progress), options.keep or ()
        columns = "all" if "all" in kept else kept
        write(options.save, lambda path: result.save(path, columns=columns))
        from bayesloss.analysis.findings import Findings, book_to
        from bayesloss.boundary.settings import own_settings
        from bayesloss.report import markup, page
        from bayesloss.results.result import provenance_of

        progress("Measuring", 1)
        with own_settings():
            findings = Findings.of(result, request, is_forgiving=True)
            _add_remarks(findings, options)
            write(options.year_loss_table, simulate)
            write(options.tables, lambda path: sheets.write(findings.tables, path))
            has_report = write(options.report, lambda to: markup.written(page.page(findings), to))

    _print(findings, options, first)
    if has_report:
        output.remark(f"The report is in {options.report}.")
    if failures := findings.missing + failures:
        raise InputError(" Also, ".join(failures))
