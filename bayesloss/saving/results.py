"""Fits, posteriors and comparisons, to and from a file. Every parameter is stored by name."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bayesloss.data.observations import Observations
from bayesloss.distributions.composite.semiparametric import Semiparametric
from bayesloss.inference.bayes.convergence import Convergence
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.posterior import Sampled
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.carriers import carrier_slots
from bayesloss.inference.model.design import Covariates, Design
from bayesloss.inference.model.model import SEMIPARAMETRIC, Model
from bayesloss.inference.model.tabulated import theta_of
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Verdict
from bayesloss.results.comparison import Comparison
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior
from bayesloss.results.semiparametric import SemiparametricPosterior
from bayesloss.saving import archive, laws, observations

_KINDS = {"Fit": Fit, "Posterior": Posterior, "Comparison": Comparison}


def _semiparametric_entry(result: SemiparametricPosterior) -> dict[str, Any]:
    sampled, (knots, hazards, index) = result._sampled, result.distribution.get_args().values()
    return {
        "law": SEMIPARAMETRIC,
        "knots": knots,
        "hazards": hazards,
        "index": index,
        "indices": sampled.indices,
        "statistics": sampled.statistics,
        "convergence": sampled.convergence._asdict(),
        "prior_band": sampled.prior_band,
        "gap": sampled.gap,
        "seed": result._seed,
        "priors": result._priors,
    }


def _entry(result: Fit | Posterior) -> dict[str, Any]:
    if isinstance(result, SemiparametricPosterior):
        return _semiparametric_entry(result)
    entry = {
        "law": laws.encoded(result._model),
        "formula": result.formula,
        "first_rules": bool(result._design and result._design.covariates.first_rules),
        "names": result._shown.names,
        "check": result._check._asdict(),
    }
    if isinstance(result, Posterior):
        run = result._run
        return entry | {
            "draws": run.theta,
            "statistics": run.statistics,
            "convergence": run.convergence._asdict(),
            "collapse": run.collapse,
            "cut_short": run.is_cut_short,
            "runs": run.runs,
            "seed": result._seed,
            "priors": result._priors,
        }
    return (
        entry
        | {
            "method": result.method,
            "estimate": result._estimate.theta,
            "loglik": result.loglik,
            "stage": result._estimate.stage,
            "fixed": result._asked_fixed if result._problem else None,
            "held": result._held,
            "from_claims": result._from_claims,
            "free": result._free_count,
        }
        | result._estimate.verdict._asdict()
    )


def save(result: Fit | Posterior | Comparison, path: Any) -> None:
    kind = next(name for name, cls in _KINDS.items() if isinstance(result, cls))
    content: dict[str, Any] = {"kind": kind, "versions": result._versions}
    if isinstance(result, Comparison):
        fits = list(result._results.values())
        content |= {
            "claims": observations.encoded(fits[0]._observations),
            "fits": list(map(_entry, fits)),
        }
        content["posterior"] = result.posterior and _entry(result.posterior)
        content["semiparametric"] = result._semiparametric and _entry(result._semiparametric)
        content |= {"notes": result.notes, "job": result._job}
    else:
        content |= {"claims": observations.encoded(result._observations), "result": _entry(result)}
    archive.write(path, content)


class _Loader:
    def __init__(self, claims: Observations, families: Sequence[type]) -> None:
        self._claims, self._families = claims, families
        self._covariates: dict[str, Covariates | None] = {}

    def _subject(self, entry: dict[str, Any]) -> tuple[Model, Design | None, list[int]]:
        """With the place in the file of each of the result's parameters."""
        model, formula = Model.of(laws.decoded(entry["law"], self._families)), entry["formula"]
        if str(formula) not in self._covariates:
            first_rules = entry.get("first_rules", True)
            self._covariates[str(formula)] = Covariates.of(formula, self._claims, first_rules)
        covariates = self._covariates[str(formula)]
        design = Design(model, covariates) if covariates else None
        names = (design.shown() if design else model).names
        if sorted(names) != sorted(entry["names"]):
            raise ValueError("its parameters are not those of its family and formula")
        return model, design, [entry["names"].index(name) for name in names]

    def fit(self, entry: dict[str, Any]) -> Fit:
        model, design, order = self._subject(entry)
        verdict = Verdict(
            entry["status"],
            entry["message"],
            entry["covariance"][np.ix_(order, order)],
            tuple(entry["runaway"]),
            entry["limiting_family"],
        )
        estimate = Estimate(
            entry["estimate"][order],
            verdict,
            entry["loglik"],
            entry["stage"],
            Check(**entry["check"]),
        )
        covariates, fixed = design.covariates if design else None, entry["fixed"]
        problem = None if fixed is None else Objective.of(model, self._claims, covariates, fixed)
        fit = Fit(model, self._claims, estimate, problem, design, entry["method"])
        fit._held, fit._from_claims = entry["held"], tuple(entry["from_claims"])
        fit._free_count, fit._asked_fixed = entry["free"], entry["fixed"]
        return fit

    def semiparametric(self, entry: dict[str, Any]) -> SemiparametricPosterior:
        law = Semiparametric(entry["knots"], entry["hazards"], entry["index"])  # which checks them
        sampled = Sampled(
            theta_of(law.knots, law.hazards, law.index),
            entry["indices"],
            entry["statistics"],
            Convergence(**entry["convergence"]),
            entry["prior_band"],
            entry["gap"],
        )
        whole = self._claims.with_tail(None)
        return SemiparametricPosterior(whole, sampled, entry["seed"], entry["priors"])

    def posterior(self, entry: dict[str, Any]) -> Posterior:
        if entry["law"] == SEMIPARAMETRIC:
            return self.semiparametric(entry)
        model, design, order = self._subject(entry)
        figures = {k: v[order] if np.ndim(v) else v for k, v in entry["convergence"].items()}
        run = Run(
            entry["draws"][:, :, order],
            entry["statistics"],
            Convergence(**figures),
            entry.get("cut_short", False),
            entry.get("runs", 1),
            Check(**entry["check"]),
            entry["collapse"],
        )
        problem = Objective.of(
            model, self._claims, design.covariates if design else None, for_mle=False
        )
        return Posterior(problem, self._claims, run, entry["seed"], design, entry["priors"])


def load(path: Any, families: Sequence[type] = ()) -> Any:
    """Open a saved Fit, Posterior or Comparison. Nothing in the file is run as code.

    `families` holds any classes of your own that it uses.
    """
    with archive.reading(path) as content:
        loader = _Loader(observations.decoded(content["claims"]), families)
        result: Any
        if content["kind"] == "Comparison":
            fits = list(map(loader.fit, content["fits"]))
            for fit, slot in zip(fits, carrier_slots([fit._model for fit in fits]), strict=True):
                fit._slot, fit._versions = slot, content["versions"]
                fit._problem = fit._problem and fit._problem._replace(slot=slot)
            result = Comparison(fits, content["notes"])
            result.posterior = content["posterior"] and loader.posterior(content["posterior"])
            result._job = content["job"]
            if entry := content.get("semiparametric"):
                result._semiparametric = loader.semiparametric(entry)
        else:
            result = {"Fit": loader.fit, "Posterior": loader.posterior}[content["kind"]](
                content["result"]
            )
        result._versions = content["versions"]
        return result
