"""What a forecast adds to the findings: each layer's bridge and history, and the trends."""

from bayesloss.analysis.findings import Findings
from bayesloss.data.spelling.layers import Layer
from bayesloss.report.blocks import Section, Table, figure

_STEPS = {
    "burning cost": "the average year, as reported",
    "open claims": "each at its final cost",
    "late claims": "those not yet listed",
    "exposure": "the size of the book in that year",
    "cost level": "inflation up to that year",
    "frequency level": "that year's, against the average",
    "severity law": "fitted, in place of the claims",
    "profile": "that year's policies",
}
_SUMMARY = {
    "trend": "trend in claim sizes, a year",
    "frequency_trend": "trend in frequency, a year",
    "late_claims": "late claims of past years",
    "claims": "claims expected in the year",
    "contagion": "contagion",
}


def bridge(findings: Findings, layer: Layer) -> list[Section]:
    rows = []
    for place, row in enumerate(findings.of_layer("bridge", layer)):
        step, change = row["step"], "+" * (row["change"] > 0) + figure(row["change"])
        change, share = (change, f"{row['variance_share']:z.0%}") if place else ("", "")
        rows.append([step, _STEPS[step], change, figure(row["cost"]), share])
    table = Table(("step", "", "change", "cost of a year", "share of variance"), rows, (0, 1))
    note = (
        "A share is of the price's variance, and a step that offsets the others has a negative "
        "one. The sampling noise of the claims shows in the levels and the severity law."
    )
    return [Section(f"From burning cost to price: {layer}", [table, note])] if rows else []


def history(findings: Findings, layer: Layer) -> list[Section]:
    if not (years := findings.of_layer("history", layer)):
        return []
    columns = ("reported", "ultimate", "lower", "upper", "as_if")
    year = findings.outlook.timeline.year
    rows = [[str(row["year"]), *(figure(row[name]) for name in columns)] for row in years]
    table = Table(("year", "reported", "ultimate", "2.5%", "97.5%", f"as if in {year}"), rows)
    note = f"As if: the ultimate at the costs and the exposure of {year}."
    if findings.outlook.book.floor:
        note += " It includes what is expected of claims that were then under the threshold."
    return [Section(f"Each year's cost: {layer}", [table, note])]


def summary(findings: Findings) -> list[Section]:
    if "summary" not in findings.tables:
        return []
    rows = []
    for name, *values in findings.tables["summary"].itertuples(index=False):
        form = "z.1%" if name.endswith("trend") else ",.4f" if name == "contagion" else ",.1f"
        rows.append([_SUMMARY[name], *(format(value, form) for value in values)])
    note = (
        "Each level also drifts about its trend. Contagion is the variance of a year's rate of "
        "claims, over its squared mean."
    )
    return [Section("Trends and counts", [Table(("", "estimate", "2.5%", "97.5%"), rows), note])]
