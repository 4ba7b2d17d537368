"""A forecast's findings in words and tables."""

from typing import Any

from bayesloss.analysis.forecast_findings import ForecastFindings
from bayesloss.analysis.second_opinion import name_of
from bayesloss.data.spelling.layers import Layer
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.report.blocks import Section, Table, figure
from bayesloss.report.sections import layer_name, on_infinite_draws

_FIGURES, _HEADERS = ("estimate", "lower", "upper"), ("estimate", "2.5%", "97.5%")
_STEPS = {
    "burning cost": "the average year, as reported",
    "open claims": "each at its final cost",
    "late claims": "those not yet listed",
    "exposure": "the size of the book in that year",
    "cost level": "inflation up to that year",
    "frequency level": "that year's, against the average",
    "severity law": "a law in place of the few claims",
    "profile": "that year's policies",
}
_SUMMARY = {
    "trend": "trend in claim sizes, a year",
    "frequency_trend": "trend in frequency, a year",
    "late_claims": "late claims of past years",
    "claims": "claims expected in the year",
    "contagion": "contagion",
}


def _cells(row: Any, columns: Any = _FIGURES) -> list[str]:
    return [figure(row[column]) for column in columns]


def headline(findings: ForecastFindings) -> str:
    outlook = findings.outlook
    law = (
        "semiparametric"
        if outlook.severity == SEMIPARAMETRIC
        else f"taken to be {outlook.severity}"
    )
    return (
        f"{outlook.source}: {outlook.listing}. The forecast is of {outlook.timeline.year}. The "
        f"trend is {outlook.trend}, and the severity is {law}."
    )


def prices(findings: ForecastFindings) -> Section:
    table, rows = findings.tables["layers"], []
    for layer, row in zip(findings.layers, table.to_dict("records"), strict=True):
        burning = findings.of_layer("history", layer)["reported"][:-1].mean()
        rows.append([str(layer), *_cells(row), figure(burning)])
    notes = [table.attrs["note"], "Burning cost is the average year as reported."]
    notes += ["A layer with no limit has the median, not the mean."] * any(
        table["limit"] == float("inf")
    )
    title = f"Expected loss in {findings.outlook.timeline.year}, with 95% credible intervals"
    shown = Table(("layer", *_HEADERS, "burning cost"), rows)
    return Section(title, [shown, " ".join(notes + on_infinite_draws(table))])


def bridge(findings: ForecastFindings, layer: Layer) -> list[Section]:
    steps = findings.of_layer("bridge", layer).to_dict("records")
    rows = [
        [
            row["step"],
            _STEPS[row["step"]],
            ("+" * (row["change"] > 0) + figure(row["change"])) * bool(place),
            figure(row["cost"]),
            f"{row['variance_share']:z.0%}" * bool(place),
        ]
        for place, row in enumerate(steps)
    ]
    table = Table(("step", "", "change", "cost of a year", "share of variance"), rows, (0, 1))
    note = (
        "A share is of the price's variance, and a step that offsets the others has a negative "
        "one. The luck of the claims so far shows in the levels and the severity law."
    )
    return [Section(f"From burning cost to price: {layer}", [table, note])] if rows else []


def history(findings: ForecastFindings, layer: Layer) -> Section:
    columns, year = ("reported", "ultimate", "lower", "upper", "as_if"), findings.forecast.year
    years = findings.of_layer("history", layer).to_dict("records")
    rows = [[str(row["year"]), *_cells(row, columns)] for row in years]
    table = Table(("year", "reported", "ultimate", "2.5%", "97.5%", f"as if in {year}"), rows)
    note = f"As if: the ultimate at the costs and the exposure of {year}."
    if findings.outlook.book.floor:
        note += " It includes what is expected of claims that were then under the threshold."
    return Section(f"Each year's cost: {layer}", [table, note])


def annual(findings: ForecastFindings) -> Section:
    table = findings.tables["annual"]
    rows = [[layer_name(row), name_of(row), *_cells(row)] for row in table.to_dict("records")]
    note = " ".join([table.attrs["note"], *on_infinite_draws(table)])
    shown = Table(("layer", "measure", *_HEADERS), rows, (0, 1))
    return Section("Annual loss, with 95% credible intervals", [shown, note])


def summary(findings: ForecastFindings) -> Section:
    def cells(row: Any) -> list[str]:
        is_rate = row["parameter"].endswith("trend")
        places = 4 if row["parameter"] == "contagion" else 1
        return [f"{row[c]:z.1%}" if is_rate else f"{row[c]:,.{places}f}" for c in _FIGURES]

    rows = [
        [_SUMMARY[r["parameter"]], *cells(r)] for r in findings.tables["summary"].to_dict("records")
    ]
    note = (
        "Each level also drifts about its trend. Contagion is the variance of a year's rate of "
        "claims, over its squared mean."
    )
    return Section("Trends and counts", [Table(("", *_HEADERS), rows), note])
