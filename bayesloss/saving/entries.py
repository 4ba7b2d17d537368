"""One fit, posterior or bootstrap as a saved entry. The keys here are the format: keep them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.io.given import Given
from bayesloss.data.observations import Observations
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.inference.bayes.convergence import LARGEST_R_HAT, Convergence
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.posterior import Sampled
from bayesloss.inference.bayes.semiparametric.regression import Regression
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.hazard_design import Groups, HazardDesign
from bayesloss.inference.model.links import Link
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model
from bayesloss.inference.model.tabulated import theta_of
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Verdict
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.posterior import PosteriorDraws, SemiparametricDraws
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.saving import laws

Entry = dict[str, Any]
# The keys of a record's fields, in their order.
GIVEN = ("role", "file", "sha256", "columns", "rows", "length")
_CHECK = ("loglik", "error")
_CONVERGENCE = ("r_hat", "ess_bulk", "ess_tail", "divergent_share", "r_hat_limit")
_VERDICT = ("status", "message", "covariance", "runaway", "limiting_family")
_REFITS = ("scheme", "seed", "failed", "boundary")
_LAW, _BESIDE = ("knots", "hazards", "index"), ("prior_band", "gap")
_GROUPS, _LINK = ("starts", "fading", "times", "modes"), ("link", "centre", "positions", "mixed")


def fields(keys: tuple[str, ...], entry: Entry) -> list[Any]:
    return [entry[key] for key in keys]


def keyed(keys: tuple[str, ...], record: Any) -> Entry:
    return dict(zip(keys, record, strict=True))


def decoded_inputs(content: Entry) -> tuple[Given, ...]:
    inputs = (Given(*fields(GIVEN, entry)) for entry in content.get("inputs", ()))
    return tuple(x._replace(columns=(*x.columns,), rows=(*map(tuple, x.rows),)) for x in inputs)


def encoded(result: Uncertainty) -> Entry:
    if isinstance(result, BootstrapDraws):
        refits = keyed(_REFITS, (result.scheme, result.seed, result.failed, result.boundary))
        return encoded(result.fit) | {"refits": refits | {"draws": result.phis}}
    if isinstance(result, DeltaMethod):
        entry = _of_family(result) | keyed(_VERDICT, result.verdict)
        return entry | {
            "method": result.method,
            "estimate": result.estimate.theta,
            "loglik": result.estimate.loglik,
            "stage": result.estimate.stage,
            "fixed": result.asked_fixed if result.fitted.objective else None,
            "held": result.fitted.held,
            "from_claims": result.from_claims,
            "free": result.free_count,
        }
    assert isinstance(result, PosteriorDraws)
    run = result.run
    entry = {"statistics": run.statistics, "seed": result.seed, "priors": result.priors}
    entry["convergence"] = keyed(_CONVERGENCE, run.convergence)
    if isinstance(result, SemiparametricDraws):
        sampled, entry["statistics"] = result.sampled, result.sampled.statistics
        law = result.fitted.model.values(np.moveaxis(sampled.theta, -1, 0))
        if result.regression:
            entry |= _of_regression(result.regression)
        entry |= {"law": SEMIPARAMETRIC, "indices": sampled.indices} | keyed(_LAW, law)
        return entry | keyed(_BESIDE, (sampled.prior_band, sampled.gap))
    entry |= {"draws": run.theta, "collapse": run.collapse}
    return _of_family(result) | entry | {"cut_short": run.is_cut_short, "runs": run.runs}


def _of_regression(regression: Regression) -> Entry:
    design, effects, acceptance = regression
    own = keyed(_GROUPS, design.groups) | keyed(_LINK, design.link)
    own |= {"columns": design.columns.labels, "effects": effects, "acceptance": acceptance}
    return {"formula": design.covariates.texts, "regression": own}


def _of_family(result: Uncertainty) -> Entry:
    fitted = result.fitted
    return {
        "law": laws.encoded(fitted.model),
        "formula": fitted.formula,
        "first_rules": bool(fitted.design and fitted.design.covariates.first_rules),
        "vetted_classes": bool(fitted.design and fitted.design.covariates.vets),
        "names": fitted.shown.names,
        "check": keyed(_CHECK, result.check),
    }


class Decoder:
    """For the entries of one set of claims. Every parameter is found by its name."""

    def __init__(self, observations: Observations, families: Sequence[type]) -> None:
        self._observations, self._families = observations, families
        self._covariates: dict[str, Covariates | None] = {}

    def _fitted(self, entry: Entry, for_mle: bool) -> tuple[Fitted, list[int]]:
        """With the place in the file of each of the result's parameters."""
        model, formula = Model.of(laws.decoded(entry["law"], self._families)), entry["formula"]
        if str(formula) not in self._covariates:
            rules = entry.get("first_rules", True), entry.get("vetted_classes", False)
            self._covariates[str(formula)] = Covariates.of(formula, self._observations, *rules)
        covariates, fixed = self._covariates[str(formula)], entry["fixed"] if for_mle else {}
        fitted = Fitted(model, self._observations, model.key)
        if fixed is not None:  # or else the family was refused
            fitted = Fitted.of(Objective.of(model, self._observations, covariates, fixed, for_mle))
        if sorted(fitted.shown.names) != sorted(entry["names"]):
            raise ValueError("its parameters are not those of its family and formula")
        return fitted, [entry["names"].index(name) for name in fitted.shown.names]

    def fit(self, entry: Entry) -> DeltaMethod:
        fitted, order = self._fitted(entry, for_mle=True)
        status, message, covariance, runaway, limit = fields(_VERDICT, entry)
        verdict = Verdict(status, message, covariance[np.ix_(order, order)], tuple(runaway), limit)
        check = Check(*fields(_CHECK, entry["check"]))
        found = entry["estimate"][order], verdict, entry["loglik"], entry["stage"]
        fitted = replace(fitted, held=entry["held"])
        counts = (entry["free"], (*entry["from_claims"],))
        return DeltaMethod(
            fitted, Estimate(*found, check), *counts, entry["method"], entry["fixed"]
        )

    def bootstrap(self, entry: Entry) -> BootstrapDraws:
        fit, refits = self.fit(entry), entry["refits"]
        phis = refits["draws"][:, list(map(entry["names"].index, fit.fitted.shown.names))]
        return BootstrapDraws(fit, phis, *fields(_REFITS, refits))

    def _regression(self, entry: Entry) -> Regression | None:
        if (own := entry.get("regression")) is None:
            return None
        design = HazardDesign(entry["formula"], self._observations)
        design = design.fitted_as(Groups(*fields(_GROUPS, own)), Link(*fields(_LINK, own)))
        size = design.model.size + own["effects"].shape[-1]
        if design.columns.labels != list(own["columns"]) or design.size != size:
            raise ValueError("its coefficients are not those of its formula")
        return Regression(design, own["effects"], own["acceptance"])

    def posterior(self, entry: Entry) -> PosteriorDraws:
        figures = fields(_CONVERGENCE, {"r_hat_limit": LARGEST_R_HAT} | entry["convergence"])
        statistics = entry["statistics"]
        if entry["law"] == SEMIPARAMETRIC:
            law = Semiparametric(*fields(_LAW, entry))  # which checks them
            theta, rest = theta_of(law.knots, law.hazards, law.index), fields(_BESIDE, entry)
            sampled = Sampled(theta, entry["indices"], statistics, Convergence(*figures), *rest)
            terms = entry["seed"], entry["priors"], self._regression(entry)
            return SemiparametricDraws(self._observations, sampled, *terms)
        fitted, order = self._fitted(entry, for_mle=False)
        run = Run(
            entry["draws"][:, :, order],
            statistics,
            Convergence(*(each[order] if np.ndim(each) else each for each in figures)),
            entry.get("cut_short", False),
            entry.get("runs", 1),
            Check(*fields(_CHECK, entry["check"])),
            entry["collapse"],
        )
        return PosteriorDraws(fitted, run, entry["seed"], entry["priors"])
