"""The main job: give the answer, rank the families, and check the winner's tail."""

from typing import Any, NamedTuple

import numpy as np

from bayesloss.analysis.second_opinion import warn_if_excluded
from bayesloss.boundary.caller import forgiven, recorded_warnings, warn
from bayesloss.boundary.progress import announce, hand_over, shown
from bayesloss.checks.exceedance import Exceedance, levels_to_test, worst_contradiction
from bayesloss.checks.residuals import tail_tests
from bayesloss.data.claims import Claims
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.formulas.formula import formulas_by_parameter, names_a_parameter
from bayesloss.data.observations import Observations
from bayesloss.errors import InputError, Option, Remedy
from bayesloss.formatting import plainly
from bayesloss.inference.model.model import Model
from bayesloss.inference.uncertainty.draws import as_single_draw
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.measures.registry import QUICK_VAR_AND_TVAR
from bayesloss.options import checked_levels, checked_seed, checked_tail, usual_levels
from bayesloss.results.catalogue import models_to_compare
from bayesloss.results.comparison import (
    UNSAMPLED,
    Comparison,
    analysed,
    fit_each,
    fits_of,
    sampled_best,
)
from bayesloss.results.posterior import Posterior, checked_posterior
from bayesloss.results.result import provenance_of, uncertainty_of
from bayesloss.results.semiparametric import as_answer
from bayesloss.tables.frames import CONTRADICTION
from bayesloss.tables.risk import risk_table

_USUAL_SHARE = 0.1
# With fewer exact claims than this, a fit to the tail alone is too noisy to be of use.
_FEWEST_KEPT = 50
# A difference in AICc beyond this is taken to be real.
_CLEARLY_BETTER = 2.0


class _Job(NamedTuple):
    whole: Observations
    families: Any
    formula: Any
    tail: float | str | None
    bayes: bool
    seed: int
    levels: np.ndarray
    # Each step adds its remarks, and the ranking shows them.
    notes: list[str]


def _contradiction(fit: Uncertainty, levels: np.ndarray) -> Exceedance | None:
    """The strongest evidence in the claims against the fit's tail, if there is any."""
    fitted, floor = fit.fitted, fit.fitted.floor()
    tested = np.unique([*levels, *levels_to_test(fitted.observations.tally.count)])
    tested = tested[tested >= 1 - (fitted.tail or 1) - 1e-12]
    found = as_single_draw(fit).values(QUICK_VAR_AND_TVAR, (tested, floor), fitted.risk_classes())
    return worst_contradiction(tail_tests(fit, tested, found[0, :, 0], floor))


def _tail_shares(count: float, levels: np.ndarray) -> list[float]:
    """The shares to try in turn. Each keeps enough claims, and covers every level."""
    least = np.ceil(round(max(_FEWEST_KEPT / count, 1 - levels.min()) * 1e4, 6)) / 1e4
    least = np.ceil(round(least * 100, 6)) / 100 if least > 0.01 else least
    shares = {float(max(share, least)) for share in _USUAL_SHARE * np.array([1, 0.5, 0.25])}
    return sorted((share for share in shares if share <= 0.5), reverse=True)


def _warn_of_overfitting(ranking: Comparison) -> None:
    """On few claims AIC favours too many parameters, and AICc corrects for that."""
    best = ranking.best
    usable = [ranking[fit.fitted.family] for fit in fits_of(ranking) if fit.is_usable]
    simpler = min(usable, key=lambda fit: fit.aicc)
    if best.aicc > simpler.aicc + _CLEARLY_BETTER:
        count = fits_of(ranking)[0].free_count
        warn(
            f"the claims are too few for the {count} parameters of {best.family}. "
            f"Corrected for that, AIC prefers {simpler.family}: name it with "
            f"{Option('families')}."
        )


def _candidates(job: _Job, has_answer: bool) -> tuple[list[Model], Covariates | None]:
    """The families to rank, and their covariates without any pooled classes."""
    covariates = Covariates.of(job.formula, job.whole)
    models, notes = models_to_compare(job.families, "auto", job.whole.tally, covariates)
    job.notes.extend(notes)
    if not (covariates and any(each.pooled for each in covariates.formulas.values())):
        return models, covariates
    if not (job.bayes or has_answer):
        remedy = Remedy.of("Leave out {}.", bayes=False)
        raise InputError("(1 | column) needs the posterior.", remedy)
    job.notes.append("The families are ranked without the pooled classes; the posterior has them.")
    texts = {name: each.without_pools for name, each in covariates.formulas.items()}
    return models, Covariates.of(texts, job.whole)


def _ranked(job: _Job, has_answer: bool) -> tuple[Comparison, Exceedance | None]:
    """Rank on ever less of the tail until the winner fits it. Also returns any test that fails."""
    models, covariates = _candidates(job, has_answer)
    # Ranking regressions again on the tail is slow, and the default answer does not depend on it.
    tail = job.tail or ("off" if has_answer and covariates else "auto")

    def ranked(share: float | None) -> Comparison:
        part = "" if share is None else f" to the largest {100 * share:g}%"
        observations = job.whole.with_tail(share)
        on_searched = announce(f"Fitting{part}", len(models))
        fits = fit_each(models, observations, covariates, on_searched=on_searched)
        return Comparison(fits, job.notes)

    ranking = first = ranked(None if isinstance(tail, str) else tail)
    if not fits_of(first)[0].is_usable:
        return first, None
    failed_test = first_failed_test = _contradiction(uncertainty_of(first.best), job.levels)
    for share in _tail_shares(job.whole.tally.count, job.levels) if tail == "auto" else ():
        if failed_test is None:
            break
        try:
            narrower = ranked(share)
            failed_test = _contradiction(uncertainty_of(narrower.best), job.levels)
        except InputError as error:
            job.notes.append(f"No fit to the tail alone was possible: {error}")
            break
        ranking = narrower

    best = ranking.best
    if ranking is not first:
        job.notes.append(
            f"The claims contradict the tail of {first.best.family}, the best fit to all of them: "
            f"{first_failed_test}. The families were ranked again on the tail."
        )
    if best.tail is not None and best.threshold is not None:
        job.notes.append(
            f"The largest {100 * best.tail:g}% of the claims, above {plainly(best.threshold)}, are "
            "fitted exactly; the rest are only counted. The family applies from "
            f"{1 - best.tail:g} up."
        )
    return ranking, failed_test


def _default_answer(job: _Job) -> Posterior | None:
    if job.families is not None or job.tail is not None or names_a_parameter(job.formula):
        return None
    on_done = announce("Sampling the default answer", 1)
    try:
        draws = as_answer(job.whole, job.seed, job.formula)
    except InputError as error:
        job.notes.append(f"The figures are the best family's, and assume that it is true: {error}")
        return None
    on_done()
    hand_over(answer := checked_posterior(draws))
    return answer


def _run(job: _Job) -> Comparison:
    answer = _default_answer(job)
    try:
        ranking, failed_test = _ranked(job, answer is not None)
    except InputError as error:
        if not answer or job.formula is None:
            raise
        note = f"The families are ranked without the formula, which none can take: {error}"
        job = job._replace(formula=None, notes=[note])
        ranking, failed_test = _ranked(job, True)
    if answer and not fits_of(ranking)[0].is_usable:
        warn("no family has a usable fit. The ranking gives the reasons.")
        return analysed(ranking, answer, None)
    best = ranking.best
    if failed_test and answer:
        ranking.notes.append(f"The claims contradict the tail of {best.family}: {failed_test}.")
    elif failed_test:
        warn(
            f"{CONTRADICTION} {best.family}: {failed_test}. "
            "Weigh its risk measures against the empirical ones."
        )
    _warn_of_overfitting(ranking)
    # No figure of an answer depends on this posterior. But a stream may not be there to read later.
    can_wait, posterior = answer is not None and isinstance(job.whole.claims, Claims), None
    if job.bayes and not can_wait:
        with forgiven(f"{best.family} could not be sampled", answer is not None):
            posterior = sampled_best(ranking, job.formula, job.seed)
    result = analysed(ranking, answer, posterior)
    if job.bayes and can_wait:
        provenance_of(result).job[UNSAMPLED] = job.formula and formulas_by_parameter(job.formula)
    return result


def analyse(
    claims: Any,
    families: Any = None,
    formula: Any = None,
    tail: float | str | None = None,
    bayes: bool = True,
    seed: int = 0,
    *,
    levels: Any = None,
) -> Comparison:
    """Do the whole job as the command does: give an answer, rank the families, sample the best.

    By default the answer is the semiparametric posterior, which assumes no family, with or without
    a formula. `families`, `tail`, or a formula that names a parameter asks for the best family's
    own figures instead, with a warning if the semiparametric intervals exclude them. Where that law
    cannot serve, the best family answers, and the result's `notes` say why. On a
    terminal it shows its progress.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
    families
        The families to rank, as a list of keys such as "burr12", classes or compositions. By
        default every named law that suits the claims is tried once.
    formula
        The covariates, as in "log(age) + region". The default answer takes them as
        `semiparametric` does, and each family takes them for its `scale`. A dict gives a text for
        each parameter that it names. A term ``(1 | column)`` pools the classes of that column, for
        which a family needs `bayes`.
    tail
        A share of the largest claims to fit, such as 0.1; "off" for all of them; or "auto", which
        turns to the tail if the claims contradict the best fit to all of them. None ranks as "auto"
        does, but beside a semiparametric answer with a formula as "off" does.
    bayes
        Whether to sample the best family with NUTS, within a budget of work. Beside a
        semiparametric answer, that waits until `posterior` is first read, unless the claims are a
        stream.
    seed
        The same seed gives the same draws, in both posteriors.
    levels
        The probabilities of the VaR and TVaR in the report, at which the best family's tail is
        checked too. By default they are 0.95, 0.99 and 0.995.

    Returns
    -------
    Comparison
        Its `risk`, `layer`, `annual`, `book`, `plot` and the rest are those of its `answer`. Its
        `table` is the ranking, `best` is the winner's fit, `posterior` is the winner's posterior
        (or None without `bayes`), and `average` has the families' average.

    Examples
    --------
    >>> result = bl.analyse(bl.datasets.load("danish_fire"), bayes=False)
    >>> result.answer.family, result.best.family
    ('semiparametric', 'gb2')
    """
    if isinstance(tail, str) and tail not in ("auto", "off"):
        raise InputError(f"tail must be 'auto', 'off' or a share such as 0.1, not {tail!r}.")
    share, seed = None if isinstance(tail, str | None) else checked_tail(tail), checked_seed(seed)
    levels = checked_levels(usual_levels(share) if levels is None else levels, share)
    with recorded_warnings() as said, shown():
        result = _run(_Job(Observations(claims), families, formula, tail, bayes, seed, levels, []))
        job = provenance_of(result).job
        job |= {"levels": levels.tolist(), "seed": seed, "warnings": said}
        with forgiven("the figures were not held against the semiparametric intervals"):
            warn_if_excluded(result, lambda each: risk_table(each, each.fitted.scope(), levels))
    for text in said:
        warn(text)
    return result
