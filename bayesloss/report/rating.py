"""The report's part on a regression: what its covariates do, and how well it forecasts."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from bayesloss.analysis.findings import Findings
from bayesloss.boundary.caller import forgiven, recorded_warnings
from bayesloss.distributions.registry import FAMILIES
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.plots.rating.covariates import effect_by_size, relativities_of
from bayesloss.report.blocks import Section, Table, decimals, figure, sentence
from bayesloss.report.markup import picture, section_html
from bayesloss.results.cross_validation import CrossValidation, validation_of_sample

_MOST_COVARIATES = 6
# These keep the report quick. `cross_validate` has five folds and all the claims.
_FOLDS, _MOST_CLAIMS = 3, 3000
_RELATIVITIES = (
    "The relativities of {}. The observed figures do not hold the other covariates still."
)
_BY_SIZE = "The effect of {} by size of claim. A flat curve scales small and large claims alike."
_VALIDATION = {
    "lift": "Lift. The steeper a line, the better that model tells cheap claims from dear ones.",
    "actual_to_expected": "Actual against expected. A good model stays near 1 in every tenth.",
    "calibration": "Calibration. A model whose quantiles are right stays mostly within the band.",
}


def _pictures(findings: Findings, table: pd.DataFrame) -> Iterator[str]:
    """For the covariates whose relativities vary most."""
    spreads = (table["estimate"] - 1).abs() * table["claims"]
    by_covariate = spreads.groupby(table["covariate"], sort=False).sum()
    for name in by_covariate.nlargest(_MOST_COVARIATES).index:
        own = table[table["covariate"] == name]
        yield picture(partial(relativities_of, own), _RELATIVITIES.format(name))
        with forgiven(f"there is no plot of the effect of {name} by size"):
            draw = partial(effect_by_size, findings.severity.answer, name)
            yield picture(draw, _BY_SIZE.format(name))


def _scores_table(scores: CrossValidation) -> Table:
    def cells(row: Any) -> list[str]:
        own = (decimals(row[name], 4) for name in ("score", "difference", "se"))
        ratios = decimals(row["actual_to_expected"], 3), figure(row["lift"], 3)
        return [row["model"], plainly(row["claims"]), *own, *ratios]

    headers = "model", "claims", "score", "difference", "its error", "actual / expected", "lift"
    return Table(headers, list(map(cells, scores.table.reset_index().to_dict("records"))))


def _rival(fitted: Fitted, family: Any) -> Fitted | None:
    """The family, if a plain fit with the answer's terms gives it again."""
    own = family and family.fitted
    if not (own and own.design and own.family in FAMILIES) or own.design.pools or own.tail:
        return None
    is_alike = set(own.formula.values()) == set((fitted.formula or {}).values())
    return own if is_alike and not own.held else None


def _validation(findings: Findings) -> tuple[list[str | Table], list[str]]:
    severity = findings.severity
    fitted = severity.answer.fitted
    rival = _rival(fitted, severity.fit or severity.family)
    formula, families = (rival.formula, [rival.family]) if rival else (fitted.formula, [])
    claims, seed = fitted.observations.in_memory("a formula"), getattr(severity.answer, "seed", 0)
    scores = validation_of_sample(claims, formula, families, _FOLDS, seed, _MOST_CLAIMS)
    about = (
        "The difference is from the semiparametric score, and one of under twice its error may be "
        "chance. Lift is the actual cost of the tenth forecast dearest, over that of the cheapest."
    )
    if fitted.is_family and not rival:
        about += " The fit of this report is not among them: only plain fits of named families are."
    pictures = [picture(partial(scores.plot, kind), text) for kind, text in _VALIDATION.items()]
    return [_scores_table(scores), " ".join([*scores.notes, about])], pictures


def _html(title: str, blocks: list[Any], pictures: list[str]) -> str:
    grid = f'<div class="plots">{"".join(pictures)}</div>'
    return section_html(Section(title, blocks), "long") + grid


def parts(findings: Findings) -> Iterator[str]:
    if not findings.has_covariates:
        return
    if (table := findings.tables.get("relativities")) is not None:
        with recorded_warnings() as said:
            pictures = list(_pictures(findings, table))
        notes = [sentence(text) for text in said if text not in findings.warnings]
        if (count := table["covariate"].nunique()) > _MOST_COVARIATES:
            notes.append(f"Of {count} covariates, these {_MOST_COVARIATES} move the cost most.")
        yield _html("What the covariates do, the strongest first", notes, pictures)
    blocks: list[str | Table] = []
    pictures = []
    with recorded_warnings() as said, forgiven("the claims could not be cross-validated"):
        blocks, pictures = _validation(findings)
    yield _html("On claims that were left out", blocks or list(map(sentence, said)), pictures)
