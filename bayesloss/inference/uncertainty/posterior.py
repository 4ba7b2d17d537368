"""The draws of a posterior, with what the sampler says of them."""

import numpy as np

from bayesloss.data.observations import Observations
from bayesloss.distributions.composite.semiparametric import is_atom
from bayesloss.errors import Option
from bayesloss.formatting import plainly
from bayesloss.inference.bayes.convergence import LARGEST_R_HAT, SMALLEST_ESS
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.posterior import LEVELS_OF_LOCAL_INDICES, Sampled
from bayesloss.inference.model.tabulated import Tabulated
from bayesloss.inference.uncertainty.draws import Draws
from bayesloss.inference.uncertainty.fitted import Fitted

_INDICES = (*(f"local_index({level})" for level in LEVELS_OF_LOCAL_INDICES), "tail_index")


class PosteriorDraws(Draws):
    def __init__(self, fitted: Fitted, run: Run, seed: int, priors: dict[str, str]) -> None:
        """`priors` has the user's in words, for a report."""
        super().__init__(fitted, np.ascontiguousarray(run.theta), seed)
        self.run, self.check, self.priors = run, run.check, priors

    @property
    def divergences(self) -> int:
        return int(np.sum(self.run.statistics.get("diverging", 0)))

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
        """What the chains moved in, by which to judge how many independent draws they are worth."""
        return self.phis[..., np.ptp(self.phis, axis=(0, 1)) > 0]


class SemiparametricDraws(PosteriorDraws):
    title = "semiparametric posterior"

    def __init__(
        self, observations: Observations, sampled: Sampled, seed: int, priors: dict[str, str]
    ) -> None:
        model = Tabulated.with_knots(sampled.theta.shape[-1] // 2)
        knots = model.values(sampled.theta[0, 0])[0]
        atoms = knots[1:][is_atom(np.diff(np.log(knots)))]
        start = observations.whole.smallest_deductible
        fitted = Fitted(
            model, observations.uncut, model.key, is_family=False, start=start, atoms=atoms
        )
        run = Run(sampled.theta, sampled.statistics, sampled.convergence)
        super().__init__(fitted, run, seed, priors)
        self.sampled = sampled

    def named(self) -> dict[str, np.ndarray]:
        return dict(zip(_INDICES, np.moveaxis(self.sampled.indices, -1, 0), strict=True))

    @property
    def warnings(self) -> list[str]:
        found, health, gap = [], self.sampled.convergence, self.sampled.gap
        if gap is not None:
            found.append(
                f"no claim on record could have ended just above {plainly(gap)}: those under lower "
                "deductibles had ended or been censored, and the rest had not begun. So the share "
                "of losses beyond comes from the prior, and its interval is wide. For figures that "
                f"do not depend on it, give the higher deductible as {Option('above')}."
            )
        if health.shortfall > 1:
            found.append(
                f"its draws have R-hat {health.worst_r_hat:.3f} and are worth "
                f"{health.least_ess:.0f} independent ones, where at most {LARGEST_R_HAT} and at "
                f"least {SMALLEST_ESS} are needed. Raise {Option('draws')}."
            )
        return found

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
