"""The report: one HTML page that needs no network."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from bayesloss.analysis.findings import Findings
from bayesloss.data.description import describe_tally
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.plots.diagnostics import residuals_of
from bayesloss.plots.dispatch import KINDS
from bayesloss.report import sections
from bayesloss.report.blocks import Section, Table, description, figure, sentence
from bayesloss.report.markup import document, opening, picture, section_html, stated, written
from bayesloss.report.sheets import require_presentable

_PLOTS = {
    "histogram": "The fitted density over the claims.",
    "pp": "Observed against fitted probabilities. A good fit follows the diagonal.",
    "survival": "The share of claims above each amount, on log scales. This shows the tail.",
    "qq": "The claims against the fitted quantiles. The largest decide the price of high layers.",
    "tail_index": "How fast the tail falls at each amount. Lower is heavier. Beyond the largest "
    "claim, the band rests on the trend so far and on the prior.",
}
_PLOTS_OF_A_REGRESSION = {
    "pp": "Each claim's Cox-Snell residual is its place in its own fitted law. A good fit follows "
    "the diagonal, within the band.",
    "qq": "The same residuals on a normal scale, which shows both tails. A good fit follows the "
    "diagonal.",
    "residuals": "The residuals against the first covariate. If the formula has its effect right, "
    "their quartiles stay near the dashed lines.",
}
_STATISTICS = {
    "sd": "standard deviation",
    "cv": "coefficient of variation",
    "min": "smallest",
    "q1": "lower quartile",
    "q3": "upper quartile",
    "q95": "95th percentile",
    "q99": "99th percentile",
    "max": "largest",
}
_PLOTS_OF_A_FAMILY = ("histogram", "pp", "survival", "qq")
_SEMIPARAMETRIC_PLOTS = ("survival", "tail_index", "histogram", "qq")
_DRAW = KINDS | {"residuals": residuals_of}
_TERMS = (
    "VaR 99% is the loss that one claim in a hundred exceeds, and TVaR 99% is the mean of those "
    "that do. Empirical figures come from the claims alone, by Kaplan-Meier. The tail index is the "
    "order from which moments are infinite: at 1 or less there is no mean, and at 2 or less no "
    "variance. AD is the Anderson-Darling distance; for it and for AIC, lower is better. In a "
    "table, inf stands for infinite. On an axis, k is a thousand, m a million and bn a billion."
)


def _risk_in_words(findings: Findings, risk: Any) -> list[str]:
    level = min(risk["level"], key=lambda level: abs(level - 0.99))
    var, tvar = risk[risk["level"] == level].to_dict("records")[:2]
    blocks = [
        f"One claim in {plainly(1 / (1 - level))} exceeds {stated(var)}. The mean of such claims "
        f"is {stated(tvar)}. {re.sub('^For ', 'This is for ', risk.attrs['note'])}"
    ]
    if findings.answer.fitted.is_family and not np.isnan(var["p_value"]):
        verdict = "agree with" if var["p_value"] >= 0.02 else "contradict"
        blocks.append(
            f"The claims {verdict} this: {var['exceedances']:,.0f} lie above that VaR, where the "
            f"model expects {var['expected']:,.1f}."
        )
    if np.isinf(tvar["upper"]) and np.isfinite(tvar["estimate"]) and tvar.get("p_infinite"):
        blocks.append(
            f"The claims cannot rule out a tail with no mean, which has a probability of "
            f"{sections.percent(tvar['p_infinite'])}. A layer with a limit is finite all the same."
        )
    return blocks


def _answer(findings: Findings) -> Section:
    def a_year(layer: Layer) -> str:
        rows = findings.tables["annual"].to_dict("records") if "annual" in findings.tables else ()
        own = [row for row in rows if (row["attachment"], row["limit"]) == layer]
        return f" In a year it is expected to pay {stated(own[0])}." if own else ""

    risk = findings.tables.get("portfolio_risk" if findings.formula else "risk")
    blocks: list[Any] = [] if risk is None else [*_risk_in_words(findings, risk)]
    largest = figure(findings.answer.fitted.observations.tally.largest)
    for row in findings.tables["layers"].to_dict("records") if "layers" in findings.tables else ():
        layer, share = Layer(row["attachment"], row["limit"]), row["share_beyond_claims"]
        blocks.append(
            f"The layer {layer} costs {stated(row)} a claim. "
            f"{sentence(sections.percent(share)) if share else 'None'} of that lies beyond the "
            f"largest claim, {largest}.{a_year(layer)}"
        )
    if "annual" in findings.tables:
        blocks.append(findings.tables["annual"].attrs["basis"])
    if findings.answer.fitted.is_family:
        laws = " or ".join(each.fitted.family for _, each in findings.answer.members)
        blocks.append(f"These intervals assume that the claims follow {laws}.")
    return Section("The answer", blocks)


def _assumptions(findings: Findings) -> Iterator[str]:
    fitted = findings.answer.fitted
    tally = fitted.observations.whole
    yield "Amounts are ground-up losses at one cost level, and claims are taken to be independent."
    if "layers" in findings.tables:
        yield "Layers apply to the ground-up loss, before any policy's deductible or limit."
    if len(deductibles := tally.deductibles.x):
        ends = " to ".join(dict.fromkeys(map(figure, (deductibles[0], deductibles[-1]))))
        yield f"The fit allows for a claim being on record only above its deductible ({ends})."
    if len(tally.windows.weight):
        ends = " to ".join(dict.fromkeys(map(figure, np.quantile(tally.windows.upper, [0, 1]))))
        yield (
            f"Some claims are on record only because they did not exceed an amount ({ends}). The "
            "fit allows for that, and its figures are for all losses, seen or not."
        )
    if len(tally.censored.x):
        yield "A censored claim is known only to exceed its amount, and is fitted as such."
    for name, formula in (fitted.formula or {}).items():
        yield f"The parameter {name} follows the formula: {formula}"
    if fitted.held:
        yield (
            "Held fixed: " + ", ".join(f"{k} = {figure(v)}" for k, v in fitted.held.items()) + "."
        )
    if fitted.tail and not any("largest" in note for note in findings.notes):
        yield f"Claims up to {figure(fitted.threshold or 0)} are only counted, not fitted exactly."
    if amounts := [figure(amount, 7) for amount in fitted.atoms]:
        ties = ("; " if any("," in each for each in amounts) else ", ").join(amounts)
        yield f"Many claims are tied at {ties}. Each such amount keeps its own probability."
    yield from findings.notes


def _plots(findings: Findings) -> str:
    parts, answer = [], findings.answer
    kinds = _PLOTS_OF_A_FAMILY if answer.fitted.is_family else _SEMIPARAMETRIC_PLOTS
    captions = _PLOTS_OF_A_REGRESSION if answer.fitted.design else {k: _PLOTS[k] for k in kinds}
    for kind, caption in captions.items():
        shown: Any = answer
        if findings.fit and not answer.fitted.is_family and kind != "qq":
            # The body's own density is only a finer histogram.
            shown = findings.fit if kind == "histogram" else [answer, findings.fit]
        with suppress(InputError):  # some need one law for all claims, or the claims' rows
            parts.append(picture(partial(_DRAW[kind], shown), caption))
    grid = f'<div class="plots">{"".join(parts)}</div>'
    return f'<section class="long"><h2>Fit and tail</h2>{grid}</section>'


def _health(result: PosteriorDraws) -> list[str | Table]:
    (chains, draws, _), health = result.phis.shape, result.run.convergence
    checks = [
        ("worst R-hat", f"{health.worst_r_hat:.3f}", "at most 1.01"),
        ("least bulk ESS", f"{health.least_ess:,.0f}", "at least 400"),
    ]
    priors = "; ".join(f"{k}: {v}" for k, v in result.priors.items())
    priors += "; otherwise " * bool(priors)
    if result.fitted.is_family:
        checks.append(("divergent transitions", f"{health.divergent_share:.2%}", "under 0.5%"))
        about = f"For {result.fitted.family}, NUTS drew {chains} chains of {draws:,}. "
        about += f"Priors: {priors}the weakly informative defaults."
    else:
        taken = result.run.statistics["acceptance_rate"].mean()
        about = f"For the semiparametric tail, Metropolis-Hastings drew {chains} chains of "
        about += f"{draws:,}, and took {taken:.0%} of its proposals. The body is drawn exactly. "
        about += (
            f"Priors: {priors}the default, a mixture of kinds of tail tuned on public portfolios."
        )
    return [about, Table(("check", "found", "needed"), checks)]


def _method(findings: Findings) -> list[Section]:
    answer, rows = findings.answer, [*findings.versions.items()]
    rows.append(("claims, SHA-256", answer.fitted.observations.whole.digest()))
    if isinstance(answer, BootstrapDraws):
        refits = f"{len(answer.phis):,} {answer.scheme} refits; {answer.failed:,} more failed"
        rows.append(("method", f"{answer.fit.method}, with percentiles of {refits}"))
        rows.append(("seed", str(answer.seed)))
    elif isinstance(answer, DeltaMethod):
        rows.append(("method", f"{answer.method}, with delta-method intervals; no seed is used"))
    else:
        rows.append(("seed", ", ".join(dict.fromkeys(str(p.seed) for p in findings.posteriors))))
    health = [block for each in findings.posteriors for block in _health(each)]
    reproduce = Section("To reproduce this", [Table(("item", "value"), rows, (0, 1))])
    return [Section("Sampler health", health), reproduce] if health else [reproduce]


def page(findings: Findings) -> str:
    described = describe_tally(findings.answer.fitted.observations.whole)
    figures = {_STATISTICS.get(name, name): value for name, value in described.items()}
    has_both = findings.family and not findings.answer.fitted.is_family
    tail = [sections.local_indices(findings)] if has_both else []
    parts = [
        *opening(_answer(findings), findings.warnings),
        *map(section_html, [*sections.risk(findings), *sections.prices(findings)]),
        section_html(
            description("The data, and what was assumed", figures, list(_assumptions(findings))),
            "data",
        ),
        *(section_html(each, "long") for each in sections.ranking(findings)),
        _plots(findings),
        *map(
            section_html,
            [*tail, sections.parameters(findings), *_method(findings), Section("Terms", [_TERMS])],
        ),
    ]
    title, lead = f"Loss distribution: {findings.source}", sections.headline(findings)
    return document(title, "Loss distribution report", lead, parts)


def report(result: Any, path: Any, levels: Any, layers: Any) -> str:
    if path is not None:
        require_presentable(path)
    return written(page(Findings.of(result, levels, Layer.each(layers))), path)
