"""What each command does. Heavy modules load only once the options and claims are sound."""

import sys
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import bayesloss
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.cli import forecasts, listings, output, values
from bayesloss.cli.claims import idle_options, load_claims
from bayesloss.cli.destinations import check_destinations
from bayesloss.cli.device import use_device
from bayesloss.cli.progress import progress_on_stderr
from bayesloss.cli.wording import with_flags
from bayesloss.data.claims import Claims, notes_of, with_notes
from bayesloss.data.description import describe_tally
from bayesloss.data.observations import Observations
from bayesloss.data.period import Record, claim_years, stray_dates
from bayesloss.data.spelling.rates import fraction
from bayesloss.data.trend import trend
from bayesloss.errors import InputError
from bayesloss.report import blocks, sheets
from bayesloss.saving import archive, observations

if TYPE_CHECKING:
    from bayesloss.analysis.findings import Findings

_RANKED_BESIDE_A_PRICE = 8
_OPENING = 64  # bytes, which hold the name of a zip file's first entry


def _is_piped_a_saved_result() -> bool:
    peek = getattr(getattr(sys.stdin, "buffer", None), "peek", None)
    opening = peek(_OPENING)[:_OPENING] if peek and not sys.stdin.isatty() else b""
    return opening.startswith(b"PK") and b"bayesloss.json" in opening


def _is_saved(options: Namespace) -> bool:
    """If so, it also refuses the options that could only act on a file of claims."""
    if options.source == "-" and _is_piped_a_saved_result():
        raise InputError("a saved result cannot come from standard input. Give its file's name.")
    if is_saved := archive.is_saved_result(Path(options.source).expanduser()):
        values.refuse_what_a_saved_result_ignores(
            options, archive.is_saved_forecast(options.source)
        )
    return is_saved


def describe(options: Namespace) -> None:
    with recorded_warnings() as said:
        if _is_saved(options):
            if archive.is_saved_forecast(options.source):
                raise InputError(f"{options.source} is a saved forecast. Use price or report.")
            with archive.reading(options.source) as content:
                found = observations.decoded(content["claims"])
        else:
            found = Observations(load_claims(options))
        figures, notes = describe_tally(found.whole), found.notes
    said = [*map(with_flags, said), *options.cautions, *idle_options(options, found.claims)]
    if options.json:
        remarks = {"notes": list(notes), "warnings": said}
        output.print_json(figures | {"claims": output.count(figures["claims"])} | remarks)
    else:
        output.print_sections([blocks.description(options.source, figures, notes)])
    for caution in said:
        output.remark(f"warning: {caution}")


def _trended(claims: Claims, options: Namespace) -> Claims:
    years, to, notes = claim_years(claims, options.date), options.trend_to, notes_of(claims)
    if to is None:
        to = years[~stray_dates(claims, years)[0]].max()
    claims = trend(claims, years, to, options.trend)
    rate = fraction(options.trend)
    return with_notes(claims, [*notes, f"Amounts are trended at {rate:.2%} a year to {to:.6g}."])


def _fits_frequency(options: Namespace) -> bool:
    return values.wants_annual(options) and options.frequency is None


def _record(claims: Any, options: Namespace) -> Record | None:
    """The claims by year, if the frequency is to come from them."""
    if not _fits_frequency(options):
        return None
    if not isinstance(claims, Claims):
        raise InputError(
            "--date needs the rows of the claims, and this result was saved with only their "
            "summary. Give --frequency, or start from the file of claims."
        )
    return Record.of(claims, options.date)


def _opened(options: Namespace) -> tuple[Any, Record | None]:
    use_device(options.device)
    result = bayesloss.load(options.source)
    if options.is_forecast:
        return result, None
    from bayesloss.analysis.findings import answer_of
    from bayesloss.results.result import provenance_of

    fitted = answer_of(result).fitted
    values.require_levels_in_tail(options.level, fitted.tail)
    if options.level:  # for --save
        provenance_of(result).job["levels"] = options.level
    return result, _record(fitted.observations.claims, options)


def _preview(options: Namespace, answer: Any) -> None:
    """The default answer needs no family, so it is shown as progress while they are ranked."""
    from bayesloss.analysis.findings import Findings
    from bayesloss.report import sections

    findings = Findings.of(answer, options.level, options.layer or (), is_forgiving=True)
    output.print_sections([*sections.risk(findings), *sections.prices(findings)], output.aside)
    output.aside("These figures are semiparametric. Any warnings on them come with the ranking.\n")


def _fitted(options: Namespace, progress: Any) -> tuple[Any, Record | None]:
    reading = progress("Reading", 1)
    with recorded_warnings() as said:
        is_trended = options.trend is not None
        claims = load_claims(options, is_trended or _fits_frequency(options) or options.formula)
        options.cautions += idle_options(options, claims)
        claims = _trended(claims, options) if is_trended else claims
        record = _record(claims, options)
        use_device(options.device)
        from bayesloss.analysis.progress import Listener, heard_by
        from bayesloss.results.result import provenance_of

        reading()
        asked = (options.family, options.formula, options.tail, not options.no_bayes)
        with heard_by(Listener(progress, partial(_preview, options))):
            ranking = bayesloss.analyse(claims, *asked, options.seed or 0, levels=options.level)
    provenance_of(ranking).job |= {"source": Path(options.source).name, "warnings": said}
    return ranking, record


def _findings(result: Any, record: Record | None, options: Namespace) -> "Findings":
    from bayesloss.analysis.findings import Findings
    from bayesloss.analysis.treaty import Treaty, fitted_frequency, given_frequency
    from bayesloss.inference.options import usual_levels
    from bayesloss.results.result import provenance_of

    findings = Findings.of(result, options.level, options.layer or (), is_forgiving=True)
    if options.ilf:
        findings.add_limit_factors(options.ilf)

    def treaty(answer: Any) -> Treaty:
        terms = values.annual_terms(options)
        saved = provenance_of(result).job.get("levels")
        if levels := options.level or (saved != usual_levels(answer.fitted.tail) and saved):
            terms["levels"] = levels
        if record is None:
            return Treaty(*given_frequency(options.frequency), **terms)
        return Treaty(*fitted_frequency(answer, record), **terms)

    if values.wants_annual(options):
        findings.add_annual(treaty, options.layer)
    if options.date is not None and options.frequency is not None:
        findings.notes.append("The frequency is that of --frequency, and not fitted to --date.")
    if options.seed is not None and findings.answer.kind == "delta":
        findings.notes.append(
            "With --no-bayes, --seed moves none of these figures. It seeds only the semiparametric "
            "intervals that they are checked against."
        )
    findings.notes = list(map(with_flags, findings.notes))
    findings.warnings = [*map(with_flags, findings.warnings), *options.cautions]
    if findings.ranking and "ranking" in findings.tables:
        ranking = findings.tables["ranking"]
        ranking["message"] = ranking["message"].map(with_flags)
    return findings


def _print(findings: "Findings", options: Namespace) -> None:
    from bayesloss.report import sections

    if options.json:
        output.print_json(output.findings_as_json(findings))
    for note in findings.notes * options.json:
        output.remark(note)
    if not options.json and options.command != "report":
        output.say(sections.headline(findings), "bold")
        for note in findings.notes:
            output.say(note)
        most = _RANKED_BESIDE_A_PRICE if options.command == "price" else None
        output.print_sections([*sections.ranking(findings, most), sections.parameters(findings)])
        output.print_sections([*sections.risk(findings), *sections.prices(findings)])
    for caution in findings.warnings:
        output.remark(f"warning: {caution}")


def analyse(options: Namespace) -> None:
    """The commands fit, price and report, which differ in what they ask for and print."""
    is_saved = _is_saved(options)
    options.is_forecast = (
        archive.is_saved_forecast(options.source) if is_saved else listings.wants_forecast(options)
    )
    if options.is_forecast:
        listings.refuse_what_a_forecast_ignores(options)
    values.read_values(options)
    check_destinations(options)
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

    with progress_on_stderr() as progress:
        if is_saved:
            result, record = _opened(options)
        elif options.is_forecast:
            result, record = forecasts.made(options, progress), None
        else:
            result, record = _fitted(options, progress)
        write(options.save, result.save)
        from bayesloss.boundary.settings import own_settings
        from bayesloss.report import markup, page

        progress("Measuring", 1)
        with own_settings():
            findings: Any
            if options.is_forecast:
                from bayesloss.report import forecast_page

                findings, html = forecasts.findings_of(result, options), forecast_page.page
                write(options.year_loss_table, partial(forecasts.simulate, findings, options))
            else:
                findings, html = _findings(result, record, options), page.page  # type: ignore[assignment]
            write(options.tables, lambda path: sheets.write(findings.tables, path))
            has_report = write(options.report, lambda path: markup.written(html(findings), path))

    (forecasts.show if options.is_forecast else _print)(findings, options)
    if has_report:
        output.remark(f"The report is in {options.report}.")
    if failures:
        raise InputError(" Also, ".join(failures))
