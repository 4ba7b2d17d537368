"""A forecast's report, and its tables as files."""

from functools import partial
from typing import Any

from bayesloss.analysis.forecast_findings import ForecastFindings
from bayesloss.data.spelling.layers import Layer
from bayesloss.experience.forecasting import Forecast, provenance_behind
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.plots.forecasts import KINDS
from bayesloss.report import forecast_sections as sections
from bayesloss.report import sheets
from bayesloss.report.blocks import Section, Table, figure
from bayesloss.report.markup import document, opening, picture, section_html, stated, written

_CAPTIONS = {
    "bridge": "each bar is a step from the burning cost, at the top, to the price.",
    "history": "recent years have most still to come, and are the least sure.",
}


def _answer(findings: ForecastFindings) -> Section:
    blocks: list[str | Table] = []
    for layer, row in zip(
        findings.layers, findings.tables["layers"].to_dict("records"), strict=True
    ):
        text = f"In {findings.forecast.year}, the layer {layer} is expected to cost {stated(row)}."
        if len(steps := findings.of_layer("bridge", layer)):
            steps = steps.set_index("step")
            text += (
                f" Its burning cost as reported is {figure(steps['cost'].iloc[0])}. The largest "
                f"step from there is for the {steps['change'][1:].abs().idxmax()}, and the most "
                f"doubt comes with the {steps['variance_share'].idxmax()}."
            )
        blocks.append(text)
    if findings.has_terms:
        blocks.append("These costs are before the aggregate terms. The annual loss is after them.")
    if (family := findings.outlook.severity) != SEMIPARAMETRIC:
        blocks.append(f"These intervals assume that the claims follow {family}.")
    return Section("The answer", blocks)


def _pictured(findings: ForecastFindings, layer: Layer, kind: str, section: Section) -> str:
    table = findings.of_layer(kind, layer).set_index("step" if kind == "bridge" else "year")
    # The picture stands outside the section, so that a page may end between the two.
    caption = f"{layer}: {_CAPTIONS[kind]}"
    return section_html(section) + picture(partial(KINDS[kind], table), caption, (8.4, 3))


def page(findings: ForecastFindings) -> str:
    outlook = findings.outlook
    parts = [
        *opening(_answer(findings), findings.warnings),
        section_html(sections.prices(findings)),
    ]
    for layer in findings.layers:
        parts += [
            _pictured(findings, layer, "bridge", each) for each in sections.bridge(findings, layer)
        ]
        parts.append(_pictured(findings, layer, "history", sections.history(findings, layer)))
    assumed = (
        "Amounts are ground up. Open claims develop, and late ones arrive, as they did in the "
        "listing's past, or by the pattern if one was given. All sizes of claim share one trend."
    )
    made = [*provenance_behind(findings.forecast).versions.items(), ("seed", str(outlook.seed))]
    rest = [
        sections.annual(findings),
        sections.summary(findings),
        Section("What was assumed", [assumed, *outlook.notes]),
        Section("To reproduce this", [Table(("item", "value"), made, (0, 1))]),
    ]
    title = f"Forecast of {outlook.timeline.year}"
    parts += map(section_html, rest)
    return document(f"{title}: {outlook.source}", title, sections.headline(findings), parts)


def report(forecast: Forecast, path: Any, levels: Any, layers: Any) -> str:
    if path is not None:
        sheets.require_presentable(path)
    return written(page(ForecastFindings.of(forecast, levels, Layer.each(layers))), path)


def export(forecast: Forecast, path: Any, levels: Any, layers: Any) -> None:
    sheets.checked_files(path, sheets.FORECAST_TABLES)
    sheets.write(ForecastFindings.of(forecast, levels, Layer.each(layers)).tables, path)
