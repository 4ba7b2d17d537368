"""Findings in words and tables."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.layers import Layer
from bayesloss.report.blocks import Section, Table, decimals, figure, sentence
from bayesloss.results.findings import Findings
from bayesloss.results.posterior import Posterior

_INTERVAL = ("estimate", "lower", "upper")


def _measure(row: Any) -> str:
    return row["measure"] + ("" if np.isnan(row["level"]) else f" {100 * row['level']:.8g}%")


def _layer(row: Any) -> str:
    return str(Layer(row["attachment"], row["limit"]))


def _figures(
    findings: Findings,
    name: str,
    title: str,
    labels: dict[str, Callable[[Any], str]],
    observed: str,
) -> Section:
    """A table of estimates with intervals, and what must be said beside it."""
    table = findings.tables[name]
    headers, rows = [*labels, "estimate", "2.5%", "97.5%", *[observed] * ("empirical" in table)], []
    for row in table.to_dict("records"):
        cells = [figure(row[column]) for column in (*_INTERVAL, "empirical") if column in row]
        cells[0] += "*" if row.get("beyond_claims") else ""
        if "families_lower" in row:
            cells.append(f"{figure(row['families_lower'])} to {figure(row['families_upper'])}")
        if "exceedances" in row:
            counts = f"{decimals(row['exceedances'], 0)} ({decimals(row['expected'], 1)})"
            cells += [counts, figure(row["p_value"], 2)] if row["measure"] == "VaR" else ["", ""]
        rows.append([*(label(row) for label in labels.values()), *cells])
    headers += ["other families"] * ("families_lower" in table) + ["claims above", "p"] * (
        "expected" in table
    )
    kind = "credible" if isinstance(findings.result, Posterior) else "confidence"
    blocks = [
        Table(headers, rows, tuple(range(len(labels)))),
        " ".join([table.attrs["note"], *_asides(findings, table)]),
    ]
    return Section(f"{title}, with 95% {kind} intervals", blocks)  # type: ignore[arg-type]


def _asides(findings: Findings, table: pd.DataFrame) -> list[str]:
    asides = []
    if "expected" in table:
        asides.append("In brackets is the number of claims that should exceed the VaR.")
    if "families_lower" in table:
        asides.append(
            "Other families: the range of the estimates, without priors, of the "
            f"{table.attrs['families']} families that have an Akaike weight of 1% or more."
        )
    if "beyond_claims" in table and table["beyond_claims"].any():
        largest = figure(findings.result._evidence.tally.largest)
        asides.append(
            f"* Reaches beyond the largest claim, {largest}: the model alone speaks there."
        )
    if "p_infinite" in table and (chance := table["p_infinite"].max()) > 0:
        asides.append(f"In {100 * chance:.3g}% of the draws the mean loss is infinite.")
    elif np.isinf(table["estimate"].max()):
        asides.append("The tail index is 1 or less, so the mean loss is infinite.")
    if "empirical" in table and table["empirical"].isna().any():
        asides.append("A dash stands where the claims alone do not determine a figure.")
    return asides


def risk(findings: Findings) -> Section:
    return _figures(findings, "risk", "Risk measures", {"measure": _measure}, "empirical")


def prices(findings: Findings) -> list[Section]:
    kinds: dict[str, tuple[Any, ...]] = {
        "layers": ("Expected cost per claim", {"layer": _layer}, "burning cost"),
        "ilf": (
            "Increased limit factors",
            {"limit": lambda row: f"{row['limit']:,.12g}"},
            "empirical",
        ),
        "annual": ("Annual loss", {"layer": _layer, "measure": _measure}, "burning cost"),
    }
    return [
        _figures(findings, name, *rest) for name, rest in kinds.items() if name in findings.tables
    ]


def ranking(findings: Findings, most: int | None = None) -> list[Section]:
    if "ranking" not in findings.tables:
        return []
    table = findings.tables["ranking"]
    rows = [
        (
            row["family"],
            str(row["parameters"]),
            *(decimals(row[name], 2) for name in ("loglik", "aic", "bic")),
            decimals(row["weight"], 3),
            figure(row.get("ad", np.nan), 3),
            figure(row["tail_index"], 3),
            row["status"],
        )
        for row in table[:most].to_dict("records")
    ]
    headers = ("family", "k", "loglik", "AIC", "BIC", "weight", "AD", "tail index", "status")
    blocks: list[str | Table] = [Table(headers, rows, (0, 8))]
    if len(rows) < len(table):
        blocks.append(f"These are the best {len(rows)} of {len(table)}.")
    if (table["status"][:most] == "boundary").any():
        blocks.append(
            "boundary: the likelihood has no interior maximum, and tends to a limiting law."
        )
    for message, unranked in table[table["aic"].isna()].groupby("message", sort=False):
        blocks.append(f"Not ranked ({', '.join(unranked['family'])}): {message}")
    return [Section("Families, by AIC", blocks)]


def parameters(findings: Findings) -> Section:
    result, table = findings.result, findings.tables["parameters"]
    names = {"lower": "2.5%", "upper": "97.5%", "r_hat": "R-hat", "p_value": "p"}
    names |= {"ess_bulk": "bulk ESS", "ess_tail": "tail ESS"}
    rows = [
        [
            row.pop("parameter"),
            *(decimals(v, 3) if k == "r_hat" else figure(v) for k, v in row.items()),
        ]
        for row in table.to_dict("records")
    ]
    blocks: list[str | Table] = [Table([names.get(name, name) for name in table.columns], rows)]
    if isinstance(result, Posterior):
        verdict = "UNRELIABLE: see the warning" if result.warnings else "the sampler is sound"
        blocks.append(f"Estimates are medians. Divergences: {result.divergences}; {verdict}.")
    if findings.fit and findings.fit.status == "boundary":
        blocks.append(
            sentence("without priors, " * (result is not findings.fit) + findings.fit.message)
        )
    title = "Posterior" if isinstance(result, Posterior) else "Estimates"
    return Section(f"{title} of {result.family}", blocks)


def headline(findings: Findings) -> str:
    count = f"{findings.result._evidence.tally.count:,.12g} claims"
    role = "The best family is" if findings.ranking else "The family is"
    return f"{findings.source}: {count}. {role} {findings.result.family}."
