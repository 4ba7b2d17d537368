"""One fit, posterior or bootstrap as a saved entry. The keys here are the format: keep them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bayesloss.data.formulas.covariates import Covariates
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
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Verdict
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.inference.uncertainty.fitted import Fitted
from bayesloss.inference.uncertainty.posterior import PosteriorDraws, SemiparametricDraws
from bayesloss.inference.uncertainty.uncertainty import Uncertainty
from bayesloss.saving import laws
from bayesloss.saving.archive import restored

Entry = dict[str, Any]
# The keys of values that are no record, or whose record has other names for them.
LAW = ("knots", "hazards", "index")
_REFITS, _LINK = ("scheme", "seed", "failed", "boundary"), ("link", "centre", "positions", "mixed")


def fields(keys: tuple[str, ...], entry: Entry) -> list[Any]:
    return [entry[key] for key in keys]


def keyed(keys: tuple[str, ...], record: Any) -> Entry:
    return dict(zip(keys, record, strict=True))


def encoded(result: Uncertainty) -> Entry:
    if isinstance(result, BootstrapDraws):
        refits = keyed(_REFITS, (result.scheme, result.seed, result.failed, result.boundary))
        return encoded(result.fit) | {"refits": refits | {"draws": result.phis}}
    if isinstance(result, DeltaMethod):
        entry = _of_family(result) | result.verdict._asdict()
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
    entry = {"convergence": run.convergence, "seed": result.seed, "priors": result.priors}
    if not isinstance(result, SemiparametricDraws):
        entry |= {"draws": run.theta, "statistics": run.statistics, "collapse": run.collapse}
        return _of_family(result) | entry | {"cut_short": run.is_cut_short, "runs": run.runs}
    entry |= result.sampled._asdict() | {"law": SEMIPARAMETRIC}
    entry |= keyed(LAW, result.fitted.model.values(np.moveaxis(entry.pop("theta"), -1, 0)))
    return entry | _of_regression(result.regression) if result.regression else entry


def _of_regression(regression: Regression) -> Entry:
    design, effects, acceptance = regression
    own = design.groups._asdict() | keyed(_LINK, design.link)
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
        "check": result.check,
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
        theta, covariance = entry["estimate"][order], entry["covariance"][np.ix_(order, order)]
        verdict = restored(Verdict, entry | {"covariance": covariance})
        estimate = restored(Estimate, entry | {"theta": theta, "verdict": verdict})
        rest = entry["free"], tuple(entry["from_claims"]), entry["method"], entry["fixed"]
        return DeltaMethod(replace(fitted, held=entry["held"]), estimate, *rest)

    def bootstrap(self, entry: Entry) -> BootstrapDraws:
        fit, refits = self.fit(entry), entry["refits"]
        phis = refits["draws"][:, list(map(entry["names"].index, fit.fitted.shown.names))]
        return BootstrapDraws(fit, phis, *fields(_REFITS, refits))

    def _regression(self, entry: Entry) -> Regression | None:
        if (own := entry.get("regression")) is None:
            return None
        design = HazardDesign(entry["formula"], self._observations)
        design = design.fitted_as(restored(Groups, own), Link(*fields(_LINK, own)))
        size = design.model.size + own["effects"].shape[-1]
        if design.columns.labels != list(own["columns"]) or design.size != size:
            raise ValueError("its coefficients are not those of its formula")
        return Regression(design, own["effects"], own["acceptance"])

    def posterior(self, entry: Entry) -> PosteriorDraws:
        figures = restored(Convergence, {"r_hat_limit": LARGEST_R_HAT} | entry["convergence"])
        if entry["law"] == SEMIPARAMETRIC:
            law = Semiparametric(*fields(LAW, entry))  # which checks them
            theta = theta_of(law.knots, law.hazards, law.index)
            sampled = restored(Sampled, entry | {"theta": theta, "convergence": figures})
            terms = entry["seed"], entry["priors"], self._regression(entry)
            return SemiparametricDraws(self._observations, sampled, *terms)
        fitted, order = self._fitted(entry, for_mle=False)
        figures = Convergence(*(each[order] if np.ndim(each) else each for each in figures))
        ordered = {"theta": entry["draws"][:, :, order], "convergence": figures}
        run = restored(Run, entry | ordered | {"is_cut_short": entry.get("cut_short", False)})
        return PosteriorDraws(fitted, run, entry["seed"], entry["priors"])
