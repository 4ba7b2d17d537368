"""Findings in words and tables."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.findings import UNNAMED, Findings
from bayesloss.analysis.second_opinion import name_of
from bayesloss.analysis.severity import Severity
from bayesloss.data.formulas.levels import most_frequent
from bayesloss.data.spelling.layers import Layer
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.inference.uncertainty.average import Average
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.report.blocks import Section, Table, decimals, figure, roughly, sentence
from bayesloss.tables.parameters import parameter_table

# The columns that a table of estimates may have, in their order, with their headings.
_HEADERS = {
    "estimate": "estimate",
    "lower": "2.5%",
    "upper": "97.5%",
    "share_beyond_claims": "beyond claims",
    "average_year": "average year",
    "empirical": "empirical",
    "best_family": "best family",
    "families_lower": "other families",
    "exceedances": "claims above",
    "p_value": "p",
}
_MOST_LEVELS = 30


def layer_name(row: Any) -> str:
    return str(Layer(row["attachment"], row["limit"]))


def _cell(row: Any, column: str) -> str:
    if column in ("exceedances", "p_value") and row["measure"] != "VaR":
        return ""
    if column == "exceedances" and not np.isnan([row[column], row["expected"]]).all():
        return f"{decimals(row['exceedances'], 0)} ({decimals(row['expected'], 1)})"
    if column == "families_lower" and not np.isnan(row[column]):
        return f"{figure(row['families_lower'])} to {figure(row['families_upper'])}"
    if column == "share_beyond_claims":
        return roughly(row[column])
    mark = "*" if column == "estimate" and row.get("beyond_claims") else ""
    return figure(row[column], 2 if column == "p_value" else 4) + mark


def _estimates(table: pd.DataFrame, labels: dict[str, Callable]) -> Table:
    """`labels` has the heading of each column that names the rows, and what gives its text."""
    names = _HEADERS | ({"empirical": "burning cost"} if "layer" in labels else {})
    columns = [column for column in names if column in table]
    rows = [
        [*(label(row) for label in labels.values()), *(_cell(row, column) for column in columns)]
        for row in table.to_dict("records")
    ]
    return Table([*labels, *(names[name] for name in columns)], rows, tuple(range(len(labels))))


def _figures(findings: Findings, name: str, title: str, labels: dict[str, Callable]) -> Section:
    """A table of estimates with intervals, and what must be said beside it."""
    table = findings.tables[name]
    # The semiparametric law follows the claims, so their count tests nothing.
    has_counts = "expected" in table and table["expected"].notna().any()
    if not (has_counts and findings.severity.answer.fitted.is_family):
        table = table.drop(columns=["exceedances", "expected", "p_value"], errors="ignore")
    is_bayesian = findings.outlook or findings.severity.answer.kind == "posterior"
    title += f", with 95% {'credible' if is_bayesian else 'confidence'} intervals"
    note = " ".join([table.attrs["note"], *_asides(findings.severity, table)])
    return Section(title, [_estimates(table, labels), note])


def _on_the_count(severity: Severity, table: pd.DataFrame) -> Iterator[str]:
    yield "In brackets is the number of claims that should exceed the VaR."
    tally = severity.answer.fitted.observations.whole
    if severity.formula and table["row"].iloc[0] != "portfolio":
        yield "Both counts are of all the claims, each against the VaR of its own row."
    elif len(tally.censored.x) or (tally.deductibles.x > tally.smallest_deductible).any():
        yield (
            "It allows for each claim's own deductible and limit: a claim over a high deductible "
            "is the more likely to exceed the VaR, and one under a low limit cannot."
        )


def _asides(severity: Any, table: pd.DataFrame) -> Iterator[str]:
    if "expected" in table:
        yield from _on_the_count(severity, table)
    if "average_year" in table:
        yield "Average year: the expected loss with the claims of an average past year."
    largest = severity and figure(severity.answer.fitted.observations.whole.largest)
    if "share_beyond_claims" in table:
        yield f"Beyond claims: the share of the price for amounts above the largest, {largest}."
    if "best_family" in table and severity.fit:
        yield f"Best family: the estimate of {severity.fit.fitted.family}, without priors."
    if "families_lower" in table:
        yield "Other families: the range of the estimates, without priors, of the"
        yield f"{table.attrs['families']} families that have an Akaike weight of 1% or more."
    if "beyond_claims" in table and table["beyond_claims"].any():
        yield f"* Reaches beyond the largest claim, {largest}: there it depends on the model alone."
    if "p_infinite" in table and (chance := table["p_infinite"].max()) > 0:
        yield f"In {100 * chance:.3g}% of the draws the mean loss is infinite."
    elif "estimate" in table and np.isinf(table["estimate"].max()):
        yield "The tail index is 1 or less, so the mean loss is infinite."
    if "empirical" in table and table["empirical"].isna().any():
        yield "A dash stands where the claims alone do not determine a figure."
    if "best_family" in table and table["best_family"].isna().any():
        yield "A family fitted to the tail has no figure below its threshold."


def _relativities(table: pd.DataFrame) -> Section:
    rows, notes = [], [table.attrs["note"]]
    for name, own in table.groupby("covariate", sort=False):
        commonest = own.iloc[most_frequent(own["claims"].to_numpy(), _MOST_LEVELS)]
        for n, row in enumerate(commonest.to_dict("records")):
            ratios = (decimals(row[key], 3) for key in ("estimate", "lower", "upper", "empirical"))
            rows.append(["" if n else str(name), row["level"], figure(row["claims"]), *ratios])
        if len(own) > _MOST_LEVELS:
            notes.append(
                f"These are the {_MOST_LEVELS} commonest of the {len(own):,} levels of {name}. The "
                "exported table has them all."
            )
    notes.append("Observed: the burning cost of the level's own claims, over that of all.")
    if table["empirical"].isna().any():
        notes.append("A dash stands where the claims alone do not determine it.")
    headers = "covariate", "level", "claims", "estimate", "2.5%", "97.5%", "observed"
    blocks: list[str | Table] = [Table(headers, rows, (0, 1)), " ".join(notes)]
    return Section("Relativities, with 95% intervals", blocks)


def figures(findings: Findings) -> list[Section]:
    """A year's prices come first, then those of one claim, and then its risk measures."""
    layer, measure, tables = {"layer": layer_name}, {"measure": name_of}, findings.tables
    kinds: dict[str, Any] = {
        "annual": ("Annual loss", layer | measure),
        "layers": ("Expected cost per claim", layer),
        "ilf": ("Increased limit factors", {"limit": lambda row: f"{row['limit']:,.12g}"}),
        "portfolio_risk": ("The portfolio's risk measures", measure),
        "risk": ("Risk measures", measure),
    }
    if findings.outlook:  # without aggregate terms, its layers would only repeat the annual means
        before = "Expected loss before the aggregate terms", layer
        kinds["layers"] = findings.request.terms and before
    elif findings.severity.formula:
        kinds["risk"] = "A typical claim's risk measures", measure
    own = [_figures(findings, key, *kind) for key, kind in kinds.items() if kind and key in tables]
    return [*own, _relativities(tables["relativities"])] if "relativities" in tables else own


def families_beside(findings: Findings, name: str) -> list[Section]:
    """The families' columns of a table of risk measures, whose others have been shown already."""
    table = findings.tables.get(name, pd.DataFrame()).filter(regex="^(measure|level|.*famil)")
    if not _HEADERS.keys() & set(table):
        return []
    labels = {"measure": lambda row: row["measure"], "level": lambda row: name_of(row).split()[-1]}
    about = " ".join(_asides(findings.severity, table))
    return [
        Section("The families' estimates of those measures", [_estimates(table, labels), about])
    ]


def _stacking(table: pd.DataFrame) -> Section:
    places = {"elpd": 2, "se": 2, "p_loo": 1, "largest_pareto_k": 2, "weight": 3}
    rows = [
        (row["family"], *(decimals(row[name], count) for name, count in places.items()))
        for row in table.to_dict("records")
    ]
    headers = ("family", "elpd", "its error", "effective parameters", "largest Pareto k", "weight")
    about = (
        "elpd is the log density of each claim, when left out, summed: higher is better. The "
        "weights are those of the mixture that predicts such claims best."
    )
    return Section("Posteriors, by cross-validation", [Table(headers, rows), about])


def ranking(findings: Findings, most: int | None = None) -> list[Section]:
    if "ranking" not in findings.tables:
        return []
    table = findings.tables["ranking"]
    if "elpd" in table:
        return [_stacking(table)]

    def cells(row: Any) -> list[str]:
        criteria = (decimals(row[name], 2) for name in ("loglik", "aic", "bic"))
        tail = (figure(row.get(name, np.nan), 3) for name in ("ad", "tail_index"))
        return [str(row["parameters"]), *criteria, decimals(row["weight"], 3), *tail, row["status"]]

    rows = [(row["family"], *cells(row)) for row in table[:most].to_dict("records")]
    headers = ("family", "k", "loglik", "AIC", "BIC", "weight", "AD", "tail index", "status")
    blocks: list[str | Table] = [Table(headers, rows, (0, 8))]
    if len(rows) < len(table):
        blocks.append(f"These are the best {len(rows)} of {len(table)}.")
    if (table["status"][:most] == "boundary").any():
        blocks += ["boundary: the likelihood has no interior maximum, and tends to a limiting law."]
    for message, unranked in table[table["aic"].isna()].groupby("message", sort=False):
        blocks.append(f"Not ranked ({', '.join(unranked['family'])}): {message}")
    return [Section("Families, by AIC", blocks)]


def _summary(table: pd.DataFrame) -> Table:
    names = _HEADERS | {"r_hat": "R-hat", "ess_bulk": "bulk ESS", "ess_tail": "tail ESS"}
    rows = [
        [str(name), *(decimals(v, 3) if k == "r_hat" else figure(v) for k, v in row.items())]
        for name, row in table.set_index("parameter").iterrows()
    ]
    return Table([names.get(name, name) for name in table.columns], rows)


def local_indices(findings: Findings) -> Section:
    """Of the semiparametric answer."""
    about = (
        "A local index is the slope of the tail, on log scales, near the VaR at that level. The "
        "tail index is its value far beyond the claims, where the prior has most to say."
    )
    table = parameter_table(findings.severity.answer.members[0][1]).reset_index().drop(columns="se")
    if findings.has_covariates:
        about += " A shift is how far a level, or one standard deviation of a number, moves the "
        about += "law, in units of a risk's own spread."
    title = "The semiparametric tail" + ", and the shifts" * findings.has_covariates
    return Section(title, [_summary(table), about])


def parameters(findings: Findings) -> list[Section]:
    if "parameters" not in findings.tables:
        return []
    if (result := findings.severity.family) is None:
        return [local_indices(findings)]
    blocks: list[str | Table] = [_summary(findings.tables["parameters"])]
    if isinstance(result, PosteriorDraws):
        verdict = "UNRELIABLE: see the warning" if result.warnings else "the sampler is sound"
        blocks.append(f"Estimates are medians. Divergences: {result.divergences}; {verdict}.")
    if (fit := findings.severity.fit) and fit.verdict.status == "boundary":
        opening = "without priors, " * (result.kind == "posterior")
        blocks.append(sentence(opening + fit.verdict.message))
    title = "Posterior" if isinstance(result, PosteriorDraws) else "Estimates"
    return [Section(f"{title} of {result.fitted.family}", blocks)]


def headline(findings: Findings) -> str:
    if outlook := findings.outlook:
        law = "taken to be " * (outlook.severity != SEMIPARAMETRIC) + outlook.severity
        return (
            f"{outlook.source}: {outlook.listing}. The forecast is of {outlook.timeline.year}. The "
            f"trend is {outlook.trend}, and the severity is {law}."
        )
    answer, family = findings.severity.answer, findings.severity.family
    count = f"{answer.fitted.observations.tally.count:,.12g} claims."
    text = count if findings.source == UNNAMED else f"{findings.source}: {count}"
    if isinstance(answer, Average):
        shares = (f"{key} ({roughly(weight)})" for key, weight in answer.weights.items())
        return f"{text} The figures pool the posteriors of {', '.join(shares)}."
    if not answer.fitted.is_family:
        text += " The figures are semiparametric, and assume no family."
    role = "The best family is" if findings.severity.ranking else "The family is"
    return f"{text} {role} {family.fitted.family}." if family else text
