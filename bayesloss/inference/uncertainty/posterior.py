"""The draws of a posterior, with the sampler's diagnostics."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from bayesloss.data.observations import Observations
from bayesloss.distributions.composite.semiparametric import is_atom
from bayesloss.errors import Option
from bayesloss.formatting import plainly
from bayesloss.inference.bayes.convergence import LARGEST_R_HAT, SMALLEST_ESS, Convergence
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.posterior import LEVELS_OF_LOCAL_INDICES, Sampled
from bayesloss.inference.bayes.semiparametric.regression import Regression
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted

_INDICES = (*(f"local_index({level})" for level in LEVELS_OF_LOCAL_INDICES), "tail_index")
LEAST_ACCEPTANCE = 0.01


class PosteriorDraws(Draws):
    def __init__(self, fitted: Fitted, run: Run, seed: int, priors: dict[str, str]) -> None:
        """`priors` describes the user's priors in words, for a report."""
        super().__init__(fitted, np.ascontiguousarray(run.theta), seed)
        self.run, self.check, self.priors = run, run.check, priors

    @property
    def divergences(self) -> int:
        return int(np.sum(self.run.statistics.get("diverging", 0)))

    @property
    def convergence(self) -> Convergence:
        """The diagnostics of each entry of `named`."""
        return self.run.convergence

    @property
    def acceptance_rate(self) -> float:
        """A semiparametric regression has a second rate, for its coefficients. The lower counts."""
        statistics = self.run.statistics
        return min(float(statistics[name].mean()) for name in statistics if "acceptance" in name)

    @property
    def title(self) -> str:
        return f"posterior of {self.fitted.family}"

    @property
    def captions(self) -> list[str]:
        """A heading, then the remarks that go with the summary wherever it is shown."""
        chains, draws, _ = self.phis.shape
        heading = f"{self.title[0].upper()}{self.title[1:]}: {chains} chains of {draws} draws"
        return [heading, *self.notes, *(f"Unreliable: {each}" for each in self.warnings)]

    @property
    def caution(self) -> str:
        return f"the {self.title} is unreliable: {' Also, '.join(self.warnings)}"

    @property
    def warnings(self) -> list[str]:
        run, problems = self.run, self.run.convergence.problems()
        if run.is_cut_short:
            problems.insert(
                0,
                f"the sampler spent its budget of work, and stopped with {run.theta.shape[1]:,} "
                "draws a chain. The claims may not identify so many parameters. bayesloss.sample "
                "has no budget.",
            )
        if run.collapse:
            return [run.collapse, *problems]
        return problems if run.check.passed else [*problems, run.check.warning(self.fitted.family)]

    @property
    def notes(self) -> list[str]:
        note = (
            f"The draws of {self.fitted.family} are the best of {self.run.runs} runs: the first "
            "fell short of the sampler's checks, or passed them narrowly. R-hat, ESS and "
            "divergences are those of the run that was kept."
        )
        return [note] if self.run.runs > 1 else []

    def traces(self) -> np.ndarray:
        """The quantities that vary over the draws, from which to estimate the effective size."""
        return self.phis[..., np.ptp(self.phis, axis=(0, 1)) > 0]


class SemiparametricDraws(PosteriorDraws):
    title = "semiparametric posterior"

    def __init__(
        self,
        observations: Observations,
        sampled: Sampled,
        seed: int,
        priors: dict[str, str],
        regression: Regression | None = None,
    ) -> None:
        """With a `regression`, `sampled` is the common law whose hazards the rows multiply."""
        model, phis = Tabulated.with_knots(sampled.theta.shape[-1] // 2), sampled.theta
        knots = model.values(sampled.theta[0, 0])[0]
        self._atoms = knots[1:][is_atom(np.diff(np.log(knots)))]
        design, statistics = regression and regression.design, sampled.statistics
        fitted = Fitted(
            model,
            observations.uncut,
            model.key,
            design=design,
            is_family=False,
            start=observations.whole.smallest_deductible,
            atoms=() if design and design.has_offset else self._atoms,
        )
        if regression:
            phis = np.concatenate([phis, regression.effects], axis=-1)
            acceptance = np.full(phis.shape[:2], regression.acceptance)
            statistics = statistics | {"regression_acceptance_rate": acceptance}
        super().__init__(fitted, Run(phis, statistics, sampled.convergence), seed, priors)
        self.sampled, self.regression = sampled, regression

    def atoms_of_claims(self) -> Iterable[Any]:
        if not self.regression or not (design := self.regression.design).has_offset:
            return self._atoms
        scales = np.exp(design.log_scales)[design.covariates.cell]
        return (atom * scales for atom in self._atoms)

    def _shifts(self) -> dict[str, np.ndarray]:
        return self.regression.design.shifts(self.phis) if self.regression else {}

    def named(self) -> dict[str, np.ndarray]:
        indices = np.moveaxis(self.sampled.indices, -1, 0)
        return dict(zip(_INDICES, indices, strict=True)) | self._shifts()

    @property
    def convergence(self) -> Convergence:
        if not (shifts := list(self._shifts().values())):
            return self.run.convergence
        own = Convergence.of(np.stack(shifts, -1), np.zeros(len(shifts), bool), np.zeros(1))
        r_hat, bulk, tail = map(np.append, self.run.convergence[:3], own[:3])
        return own._replace(r_hat=r_hat, ess_bulk=bulk, ess_tail=tail)

    @property
    def warnings(self) -> list[str]:
        found, checks, gap = [], self.sampled.convergence, self.sampled.gap
        if gap is not None:
            found.append(
                f"no claim on record could have ended just above {plainly(gap)}: those under lower "
                "deductibles had ended or been censored, and the rest had not begun. So the share "
                "of losses beyond comes from the prior, and its interval is wide. For figures that "
                f"do not depend on it, give the higher deductible as {Option('above')}."
            )
        if checks.shortfall > 1:
            found.append(
                f"its draws have R-hat {checks.worst_r_hat:.3f} and an effective sample size of "
                f"{checks.least_ess:.0f}, where at most {LARGEST_R_HAT} and at least "
                f"{SMALLEST_ESS} are needed. Raise {Option('draws')}."
            )
        return found + self.approximation_warnings

    @property
    def approximation_warnings(self) -> list[str]:
        if not self.regression or self.regression.acceptance >= LEAST_ACCEPTANCE:
            return []
        return [
            "the normal approximation to its coefficients is poor: an exact sampler would "
            f"accept {self.regression.acceptance:.1%} of its draws. The intervals of classes "
            "with few claims may be off. Use fewer terms, or merge the smallest classes."
        ]

    @property
    def notes(self) -> list[str]:
        ceiling = np.isinf(self.sampled.indices[..., -1]).mean()
        note = (
            "The tie at the largest amount looks like a ceiling. With a probability of "
            f"{ceiling:.0%}, no claim is taken to exceed it. If it is a policy limit, declare it."
        )
        return [note] if ceiling else []

    def traces(self) -> np.ndarray:
        return self.sampled.indices[..., :-1]
