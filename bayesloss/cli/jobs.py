"""What each command does. Heavy modules load only once the options and claims are sound."""

from argparse import Namespace
from collections.abc import Callable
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


def _print(findings: "Findings", options: Namespace) -> None:
    """The prices come first, and the workings after them."""
    from bayesloss.report import history, sections

    if options.json:
        output.print_json(output.findings_as_json(findings))
        for note in findings.notes:
            output.remark(note)
    elif options.command != "report":
        output.say(sections.headline(findings), "bold")
        shown = sections.figures(findings)
        for layer in findings.request.layers:
            shown += [*history.bridge(findings, layer), *history.history(findings, layer)]
        most = _RANKED_BESIDE_A_PRICE if options.command == "price" else None
        shown += [*history.summary(findings), *sections.ranking(findings, most)]
        notes = [blocks.Section("Notes", [*findings.notes])] * bool(findings.notes)
        output.print_sections([*shown, *sections.parameters(findings), *notes])
    for caution in findings.warnings:
        output.remark(f"warning: {caution}")


def analyse(options: Namespace) -> None:
    """The commands fit, price and report, which differ in what they ask for and print."""
    source = sources.source_of(options)
    values.read_values(options)
    request = Request(**values.asked_for(options, source.has_book), has_book=source.has_book)
    check_destinations(options, request.tables)
    failures: list[str] = []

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

    with progress_on_stderr() as progress:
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

    _print(findings, options)
    if has_report:
        output.remark(f"The report is in {options.report}.")
    if failures := findings.missing + failures:
        raise InputError(" Also, ".join(failures))
