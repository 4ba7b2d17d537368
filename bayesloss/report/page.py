"""The report: one HTML page that needs no network."""

import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.findings import Findings, request_to
from bayesloss.data.description import describe_tally
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import InputError
from bayesloss.formatting import plainly
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.posterior import LEAST_ACCEPTANCE, PosteriorDraws
from bayesloss.plots import forecasts
from bayesloss.plots.dispatch import plot_result
from bayesloss.report import history, rating, sections, sheets
from bayesloss.report.blocks import Section, Table, description, figure, roughly, sentence
from bayesloss.report.markup import document, picture, section_html, stated, warnings_html, written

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
_HISTORY = {
    "bridge": ("step", "each bar is a step from the burning cost, at the top, to the price."),
    "history": ("year", "recent years have most still to come, and are the least sure."),
}
_DEVELOPMENT = (
    "Amounts are ground up. Open claims develop, and late ones arrive, as they did in the "
    "listing's past, or by the pattern if one was given. All sizes of claim share one trend."
)
_TERMS = (
    "VaR 99% is the loss that one year, or one claim, in a hundred exceeds, and TVaR 99% is the "
    "mean of those that do. An interval shows where a figure would lie if the parameters were "
    "known. In a table, inf stands for infinite. On an axis, k is a thousand, m a million and bn a "
    "billion."
)
_TERMS_OF_CLAIMS = (
    " Empirical figures come from the claims alone, by Kaplan-Meier. The tail index is the order "
    "from which moments are infinite: at 1 or less there is no mean, and at 2 or less no variance. "
    "AD is the Anderson-Darling distance; for it and for AIC, lower is better."
)


def _risk_in_words(findings: Findings, risk: Any) -> Iterator[str]:
    level = min(risk["level"], key=lambda level: abs(level - 0.99))
    var, tvar = risk[risk["level"] == level].to_dict("records")[:2]
    yield (
        f"One claim in {plainly(1 / (1 - level))} exceeds {stated(var)}. The mean of such claims "
        f"is {stated(tvar)}. {re.sub('^For ', 'This is for ', risk.attrs['note'])}"
    )
    if findings.severity.answer.fitted.is_family and not np.isnan(var["p_value"]):
        verdict = "agree with" if var["p_value"] >= 0.02 else "contradict"
        found = f"{var['exceedances']:,.0f} lie above that VaR"
        yield f"The claims {verdict} this: {found}, where the model expects {var['expected']:,.1f}."
    if np.isinf(tvar["upper"]) and np.isfinite(tvar["estimate"]) and tvar.get("p_infinite"):
        yield (
            f"The claims cannot rule out a tail with no mean, which has a probability of "
            f"{roughly(tvar['p_infinite'])}. A layer with a limit is finite all the same."
        )


def _year_in_words(findings: Findings, layer: Layer) -> str:
    if not (rows := findings.of_layer("annual", layer)):
        return ""
    mean, year = rows[0], findings.tables["annual"].attrs["year"] or "a year"
    text = f"In {year}, the layer {layer} is expected to cost {stated(mean)}."
    if not np.isnan(average := mean.get("average_year", np.nan)):
        text += f" With the claims of an average past year, it would cost {figure(average)}."
    var = max((row for row in rows if row["measure"] == "VaR"), key=lambda row: row["level"])
    years = plainly(1 / (1 - var["level"]))
    text += f" One year in {years} costs {figure(var['estimate'])} or more."
    if steps := findings.of_layer("bridge", layer):
        largest = max(steps[1:], key=lambda step: abs(step["change"]))["step"]
        least_sure = max(steps, key=lambda step: step["variance_share"])["step"]
        text += (
            f" Its burning cost as reported is {figure(steps[0]['cost'])}. The largest step from "
            f"there is for the {largest}, and the most uncertainty comes with the {least_sure}."
        )
    return text


def _claim_in_words(findings: Findings) -> Iterator[str]:
    severity = findings.severity
    largest = figure(severity.answer.fitted.observations.whole.largest)
    for row in findings.tables["layers"].to_dict("records") if "layers" in findings.tables else ():
        share = row["share_beyond_claims"]
        yield (
            f"The layer {sections.layer_name(row)} costs {stated(row)} a claim. "
            f"{sentence(roughly(share)) if share else 'None'} of that lies beyond the "
            f"largest claim, {largest}."
        )
    if (risk := findings.tables.get(severity.risk_name)) is not None:
        yield from _risk_in_words(findings, risk)


def _answer(findings: Findings, cautions: list[str]) -> Section:
    blocks: list[Any] = [_year_in_words(findings, layer) for layer in findings.request.layers]
    if "annual" in findings.tables:
        blocks.append(findings.tables["annual"].attrs["basis"])
    if severity := findings.severity:
        blocks += _claim_in_words(findings)
        laws = [each.fitted.family for _, each in severity.answer.members]
    else:
        laws = [findings.outlook.severity]
    if SEMIPARAMETRIC not in laws:
        blocks.append(f"These intervals assume that the claims follow {' or '.join(laws)}.")
    if cautions:
        count = f"{len(cautions)} warnings" if cautions[1:] else "warning"
        blocks.append(f"Read the {count} below first.")
    return Section("The answer", list(filter(None, blocks)))


def _assumptions(findings: Findings) -> Iterator[str]:
    fitted = findings.severity.answer.fitted
    tally = fitted.observations.whole
    yield "Amounts are ground-up losses at one cost level, and claims are taken to be independent."
    if "layers" in findings.tables:
        yield findings.tables["layers"].attrs["basis"] or "Layers apply to the ground-up loss."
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
        subject = f"parameter {name}" if fitted.is_family else "semiparametric law"
        yield f"The {subject} follows the formula: {formula}"
    if fitted.formula and not fitted.is_family:
        yield (
            "Numbers have smooth effects, and classes are pooled. A covariate may change the law's "
            "shape as well as its scale, and its effect fades beyond the largest claims."
        )
    if held := ", ".join(f"{name} = {figure(value)}" for name, value in fitted.held.items()):
        yield f"Held fixed: {held}."
    if fitted.tail and not any("largest" in note for note in findings.notes):
        yield f"Claims up to {figure(fitted.threshold or 0)} are only counted, not fitted exactly."
    if amounts := [figure(amount, 7) for amount in fitted.atoms]:
        ties = ("; " if any("," in each for each in amounts) else ", ").join(amounts)
        yield f"Many claims are tied at {ties}. Each such amount keeps its own probability."
    yield from findings.notes


def _plots(findings: Findings) -> str:
    parts, answer, fit = [], findings.severity.answer, findings.severity.fit
    kinds = _PLOTS_OF_A_FAMILY if answer.fitted.is_family else _SEMIPARAMETRIC_PLOTS
    captions = _PLOTS_OF_A_REGRESSION if answer.fitted.design else {k: _PLOTS[k] for k in kinds}
    for kind, caption in captions.items():
        shown: Any = answer
        if fit and not (answer.fitted.is_family or answer.fitted.design) and kind != "qq":
            # The body's own density is only a finer histogram.
            shown = fit if kind == "histogram" else [answer, fit]
        with suppress(InputError):  # some need one law for all claims, or the claims' rows
            parts.append(picture(partial(plot_result, shown, kind), caption))
    grid = f'<div class="plots">{"".join(parts)}</div>'
    return f'<section class="long"><h2>Fit and tail</h2>{grid}</section>'


def _health(result: PosteriorDraws) -> list[str | Table]:
    (chains, draws, _), health = result.phis.shape, result.run.convergence
    checks = [
        ("worst R-hat", f"{health.worst_r_hat:.3f}", f"at most {health.r_hat_limit:.4g}"),
        ("least bulk ESS", f"{np.nanmin(health.ess_bulk):,.0f}", "at least 400"),
        ("least tail ESS", f"{np.nanmin(health.ess_tail):,.0f}", "at least 400"),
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
        about += f"Priors: {priors}the default, "
        about += "a mixture of kinds of tail tuned on public portfolios."
        if (rates := result.run.statistics.get("regression_acceptance_rate")) is not None:
            about += " The covariates' effects are drawn from a normal approximation. Its "
            about += "acceptance rate is the share of them that an exact sampler would keep."
            least = f"at least {LEAST_ACCEPTANCE:.0%}"
            checks.append(("acceptance rate of the effects", f"{rates.mean():.1%}", least))
    return [about, Table(("check", "found", "needed"), checks)]


def _method(findings: Findings) -> list[tuple[str, str]]:
    answer, posteriors = findings.severity.answer, findings.severity.posteriors
    rows = [("claims, SHA-256", answer.fitted.observations.whole.digest())]
    if isinstance(answer, BootstrapDraws):
        refits = f"{len(answer.phis):,} {answer.scheme} refits; {answer.failed:,} more failed"
        method = f"{answer.fit.method}, with percentiles of {refits}"
        return [*rows, ("method", method), ("seed", str(answer.seed))]
    if isinstance(answer, DeltaMethod):
        return [*rows, ("method", f"{answer.method}, with delta-method intervals; no seed is used")]
    return [*rows, ("seed", ", ".join(dict.fromkeys(str(each.seed) for each in posteriors)))]


def _of_claims(findings: Findings) -> Iterator[str]:
    severity = findings.severity
    yield from rating.parts(findings)
    described = describe_tally(severity.answer.fitted.observations.whole)
    figures = {_STATISTICS.get(name, name): value for name, value in described.items()}
    data = description("The data, and what was assumed", figures, list(_assumptions(findings)))
    yield section_html(data, "data")
    yield from (section_html(each, "long") for each in sections.ranking(findings))
    yield _plots(findings)
    if severity.family and not severity.answer.fitted.is_family:
        yield section_html(sections.local_indices(findings))
    yield from map(section_html, sections.parameters(findings))
    if health := [block for each in severity.posteriors for block in _health(each)]:
        yield section_html(Section("Sampler health", health))


def _of_listing(findings: Findings) -> Iterator[str]:
    for layer, (kind, (index, caption)) in product(findings.request.layers, _HISTORY.items()):
        for section in getattr(history, kind)(findings, layer):
            # The picture stands outside the section, so that a page may end between the two.
            table = pd.DataFrame(findings.of_layer(kind, layer)).set_index(index)
            draw = partial(forecasts.KINDS[kind], table)
            yield section_html(section) + picture(draw, f"{layer}: {caption}", (8.4, 3))
    assumed = Section("What was assumed", [_DEVELOPMENT, *findings.notes])
    yield from map(section_html, [*history.summary(findings), assumed])


def page(findings: Findings) -> str:
    if outlook := findings.outlook:
        title, workings = f"Forecast of {outlook.timeline.year}", _of_listing(findings)
        method = [("seed", str(outlook.seed))]
    else:
        title, workings = "Loss distribution report", _of_claims(findings)
        method = _method(findings)
    reproduce = Table(("item", "value"), [*findings.versions.items(), *method], (0, 1))
    cautions = [*findings.missing, *findings.warnings]
    parts = [
        section_html(_answer(findings, cautions), "answer") + warnings_html(cautions),
        *map(section_html, sections.figures(findings)),
        *workings,
        section_html(Section("To reproduce this", [reproduce])),
        section_html(Section("Terms", [_TERMS + _TERMS_OF_CLAIMS * (not outlook)])),
    ]
    return document(f"{title}: {findings.source}", title, sections.headline(findings), parts)


def report(result: Any, path: Any, **asked: Any) -> str:
    return written(lambda: page(Findings.of(result, request_to(result, **asked))), path)


def export(result: Any, path: Any, **asked: Any) -> None:
    sheets.checked_files(path, (request := request_to(result, **asked)).tables)
    sheets.write(Findings.of(result, request).tables, path)
