"""What price and report do with a listing, or with a saved forecast."""

from argparse import Namespace
from typing import TYPE_CHECKING, Any

import bayesloss
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.cli import listings, output, values
from bayesloss.cli.device import use_device
from bayesloss.cli.wording import with_flags
from bayesloss.data.listings.by_year import by_year
from bayesloss.data.spelling.rates import fraction

if TYPE_CHECKING:
    from bayesloss.analysis.forecast_findings import ForecastFindings

_SIMULATIONS = 10_000


def _trend(text: str | None, decimal: str | None) -> Any:
    if text == "estimate" or not listings.is_estimated_or_indexed(text):
        return text or "estimate"
    assert text is not None
    ends = [fraction(end) for end in text.split("..")]
    if len(ends) == 2 and ends[0] is not None and ends[1] is not None:
        return bayesloss.Between(ends[0], ends[1])
    return by_year("trend", text, decimal)


def made(options: Namespace, progress: Any) -> Any:
    reading = progress("Reading", 1)
    with recorded_warnings() as said:
        listing, pattern = listings.load_listing(options), listings.pattern_of(options.pattern)
        exposure = options.exposure and by_year("exposure", options.exposure, options.decimal)
        use_device(options.device)
        from bayesloss.experience.forecasting import provenance_behind

        reading()
        forecasting = progress("Forecasting", 1)
        forecast = bayesloss.forecast(
            listing,
            options.year,
            exposure,
            _trend(options.trend, options.decimal),
            options.seed or 0,
            family=options.family and options.family[0],
            formula=options.formula,
            pattern=pattern,
            profile=options.profile,
        )
        forecasting()
    provenance_behind(forecast).job |= {"warnings": said, "levels": options.level}
    return forecast


def findings_of(forecast: Any, options: Namespace) -> "ForecastFindings":
    from bayesloss.analysis.forecast_findings import ForecastFindings

    terms = values.annual_terms(options)
    findings = ForecastFindings.of(forecast, options.level, options.layer or (), **terms)
    return findings._replace(warnings=[*map(with_flags, findings.warnings), *options.cautions])


def simulate(findings: "ForecastFindings", options: Namespace, path: str) -> None:
    years = options.simulations or _SIMULATIONS
    findings.forecast.year_loss_table(years, findings.outlook.seed, path=path)


def show(findings: "ForecastFindings", options: Namespace) -> None:
    from bayesloss.report import forecast_sections as sections

    outlook, notes = findings.outlook, list(map(with_flags, findings.outlook.notes))
    if options.json:
        about = {"claims": len(outlook.ultimates.latest), "answer": outlook.severity}
        about["year"] = outlook.timeline.year
        remarks = {"notes": notes, "warnings": findings.warnings}
        output.print_json(about | output.tables_as_json(findings.tables) | remarks)
    elif options.command != "report":
        output.say(sections.headline(findings), "bold")
        for note in notes:
            output.say(note)
        for layer in findings.layers:
            output.print_sections(
                [sections.history(findings, layer), *sections.bridge(findings, layer)]
            )
        output.print_sections(
            make(findings) for make in (sections.summary, sections.prices, sections.annual)
        )
    for text in [*notes * options.json, *(f"warning: {each}" for each in findings.warnings)]:
        output.remark(text)
