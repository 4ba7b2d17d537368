"""One family fitted by maximum likelihood, or by another point estimator."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.boundary.caller import warn
from bayesloss.checks.likelihood_ratio import likelihood_ratio
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.distributions.base import LossDistribution
from bayesloss.errors import InputError, require_known
from bayesloss.inference.mle.estimators import METHODS, estimate
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.objective.status import Status
from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.delta_method import DeltaMethod
from bayesloss.options import checked_seed, tail_probability, whole_number
from bayesloss.results.bootstrap import Bootstrap
from bayesloss.results.result import Overview, SingleResult
from bayesloss.tables.parameters import covariance_table, derivative_tables, parameter_table
from bayesloss.tables.profile import profile_table


class Fit(SingleResult):
    """One family's point estimates, as `bayesloss.fit` gives them.

    Read `status` and `message` first, since on real claims a likelihood often has no interior
    maximum. The estimates are in `params` and `summary`, and the fitted law is `distribution`.
    Intervals come from the delta method, and assume that the family is true. `profile` and
    `bootstrap` give intervals that do not depend on a normal approximation.

    It has the methods of every `Result`, such as `risk`, `layer`, `annual`, `book`, `plot`,
    `report` and `save`.

    Attributes
    ----------
    method
        The estimator that was used: "mle", "mps", "ols", "wls", "cvm" or "ad".
    """

    def __init__(self, fit: DeltaMethod) -> None:
        super().__init__(fit)
        self._fit, self.method = fit, fit.method
        self._count = fit.fitted.observations.tally.count

    @property
    def status(self) -> Status:
        """What the search for the estimates found, as one of four words.

        - "converged": an interior maximum.
        - "boundary": the likelihood is flat, or still rising toward a limiting law. The
          log-likelihood and the risk measures stand, but the parameters in `runaway` have no finite
          estimate.
        - "degenerate": the likelihood has no maximum, as when the density collapses onto tied
          claims. The fit is never ranked.
        - "failed": there is no usable result.
        """
        return self._fit.verdict.status

    @property
    def message(self) -> str:
        """The status in words, with its cause, and the remedy where there is one."""
        return self._fit.verdict.message

    @property
    def runaway(self) -> tuple[str, ...]:
        """The names of the parameters without a finite estimate, if the status is "boundary"."""
        return self._fit.verdict.runaway

    @property
    def limiting_family(self) -> str | None:
        """The name of the law that a "boundary" fit tends to, where it is known, or else None."""
        return self._fit.verdict.limiting_family

    @property
    def loglik(self) -> float:
        """The log-likelihood at the estimates, summed exactly over every claim."""
        return self._fit.estimate.loglik

    def _criterion(self, penalty_each: float) -> float:
        penalty = self._fit.free_count * penalty_each
        return penalty - 2 * self.loglik if self._fit.is_usable else np.nan

    @property
    def aic(self) -> float:
        """Akaike's information criterion, ``2 * k - 2 * loglik``, for k free parameters.

        Lower is better, among fits to the same claims with the same `tail`. It is NaN for a
        degenerate or failed fit.
        """
        return self._criterion(2)

    @property
    def aicc(self) -> float:
        """Akaike's criterion corrected for few claims, ``aic + 2 * k * (k + 1) / (n - k - 1)``.

        There are k free parameters and n claims. Lower is better. It is infinite unless n exceeds k
        + 1, and NaN for a degenerate or failed fit.
        """
        spare = self._count - self._fit.free_count - 1
        return self._criterion(2 + 2 * (self._fit.free_count + 1) / spare if spare > 0 else np.inf)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, ``k * log(n) - 2 * loglik``.

        There are k free parameters and n claims. Lower is better. An unusable fit has NaN.
        """
        return self._criterion(float(np.log(self._count)))

    @property
    def hqic(self) -> float:
        """The Hannan-Quinn information criterion, ``2 * k * log(log(n)) - 2 * loglik``.

        There are k free parameters and n claims. Lower is better. An unusable fit has NaN.
        """
        return self._criterion(2 * float(np.log(max(np.log(self._count), 1))))

    @property
    def params(self) -> dict[str, float]:
        """The estimates, as a dict by the names of the family's arguments.

        It includes any fixed parameter. A parameter with a formula has its coefficients instead,
        under names such as "scale:Intercept". The dict is empty if the fit failed.
        """
        return self._fit.params

    @property
    def distribution(self) -> LossDistribution:
        """The fitted law of the ground-up loss, as a distribution.

        With a formula it is a batch, with one law for each row of the claims.
        """
        self._fit.require("distribution", self.status != "failed")
        fitted = self._fit.fitted
        if fitted.design is None:
            return fitted.model.build(map(np.float64, self.params.values()))
        classes, cell = fitted.cells()
        return fitted.law(classes.rows.theta(self._fit.estimate.theta)[cell])

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the estimates, as a DataFrame with a row and a column for each.

        Under maximum likelihood it comes from the observed information. A fixed parameter has 0,
        and one that runs away has NaN.
        """
        return covariance_table(self._fit)

    @property
    def score(self) -> pd.Series:
        """The gradient of the log-likelihood at the estimates, as a Series by parameter.

        It is found by automatic differentiation. At an interior maximum of the likelihood it is
        close to 0 in each free parameter.
        """
        return derivative_tables(self._fit)[0]

    @property
    def hessian(self) -> pd.DataFrame:
        """The second derivatives of the log-likelihood at the estimates, as a DataFrame.

        It has a row and a column for each parameter, and is found by automatic differentiation.
        """
        return derivative_tables(self._fit)[1]

    def summary(
        self, confidence: float = 0.95, paper: bool = False, *, sandwich: bool = False
    ) -> pd.DataFrame:
        """The estimates, with standard errors and Wald intervals.

        A positive parameter's interval is built on the log scale, so that it stays positive.

        Parameters
        ----------
        confidence
            The probability that each interval covers, between 0 and 1.
        paper
            Whether to show the parameters of the family's `from_paper`, which are those that its
            source prints. It cannot be used with a formula.
        sandwich
            Whether to give robust errors, which hold even if the family is wrong. They need the
            method "mle".

        Returns
        -------
        DataFrame
            Indexed by `parameter`, with a row for each parameter or coefficient.

            - `estimate`: its value.
            - `se`: its standard error. A fixed parameter has 0. One that runs away, or that is the
              smallest claim, has NaN.
            - `lower`, `upper`: its interval.
            - `p_value`: only with a formula. It is a two-sided test that a coefficient is 0, and is
              NaN for a plain parameter.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> fit.summary().round(2)
                   estimate    se  lower  upper
        parameter
        scale          0.92  0.06   0.81   1.03
        shape          4.59  1.25   2.69   7.82
        power          0.31  0.09   0.18   0.55
        """
        return parameter_table(self._fit, tail_probability(confidence), paper, sandwich)

    def bootstrap(
        self, replicates: int = 1000, kind: str = "parametric", seed: int = 0
    ) -> Bootstrap:
        """Refit to many sets of claims, for intervals that need no normal approximation.

        The claims must be in memory, and have whole weights.

        Parameters
        ----------
        replicates
            How many sets of claims to refit.
        kind
            "parametric" simulates each set from the fitted law, under each row's own terms.
            "nonparametric" resamples the claims with replacement.
        seed
            The same seed gives the same sets.

        Returns
        -------
        Bootstrap
            A result with the same estimates and tables as this one, and percentile intervals.

        Warns
        -----
        BayeslossWarning
            If any refits failed or collapsed. They are left out.

        Examples
        --------
        >>> fit = bl.fit([120, 340, 560, 900, 1500, 2200, 4100, 9800], "weibull")
        >>> refits = fit.bootstrap(200)
        >>> refits.draws["shape"].shape, refits.failed
        ((200,), 0)
        """
        replicates = whole_number("replicates", replicates, 2)
        return Bootstrap(BootstrapDraws.of(self._fit, replicates, kind, checked_seed(seed)))

    def profile(
        self,
        parameter: str | None = None,
        *,
        level: float | None = None,
        above: float | None = None,
        confidence: float = 0.95,
    ) -> pd.DataFrame:
        """The profile log-likelihood of a parameter or of a VaR, with its interval.

        At each value, the likelihood is maximised over everything else. The interval holds the
        values that a likelihood ratio test would not reject. It needs the method "mle". With a
        formula, slopes and plain parameters have profiles, but intercepts and the VaR do not.

        Parameters
        ----------
        parameter
            The name of a parameter or a coefficient. Give either this or `level`.
        level
            The probability of the VaR to profile, such as 0.99.
        above
            The VaR is of a loss known to exceed this amount: by default, the smallest deductible.
        confidence
            The probability that the interval covers, between 0 and 1.

        Returns
        -------
        DataFrame
            A numbered row for each point that was tried, for `bayesloss.plots.profile`.

            - `value`: the value of the parameter or of the VaR.
            - `loglik`: the highest log-likelihood with that value.

            Its `attrs` hold the interval as "lower" and "upper", the log-likelihood at those ends
            as "cutoff", and what was profiled as "name". On a ridge, one end is 0 or `inf`.

        Examples
        --------
        >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
        >>> found = fit.profile("shape").attrs
        >>> round(found["lower"], 1), round(found["upper"], 1)
        (2.5, 7.6)
        """
        return profile_table(self._fit, self._fit.fitted.scope(above, confidence), parameter, level)

    def _overview(self) -> Overview:
        heading = f"Fit of {self.family}, {self.status}: {self.message}"
        if self.status == "failed":
            return heading, None, []
        return heading, self.summary(), [f"loglik {self.loglik:,.2f}, AIC {self.aic:,.2f}"]


def estimate_of(result: Fit) -> DeltaMethod:
    return result._fit


def fit(
    claims: Any,
    family: Any,
    method: str = "mle",
    formula: Any = None,
    fixed: Mapping[str, float] | None = None,
    tail: float | None = None,
    *,
    exact: bool = False,
) -> Fit:
    """Fit one family to claims, by maximum likelihood or another point estimator.

    No starting values are needed. The likelihood allows for each claim's deductible, limit,
    censoring and weight.

    Parameters
    ----------
    claims
        The losses: `Claims`, a stream from `read_claims`, or an array, Series or table of amounts.
    family
        A key such as "burr12" (`bayesloss.families()` lists them), a class such as `Burr12`, or a
        composition such as ``Loss(Weibull(1, 1), 1)``, whose values are ignored.
    method
        "mle" is maximum likelihood, and "mps" the maximum product of spacings. "ols" and "wls" are
        ordinary and weighted least squares on the cdf. "cvm" and "ad" minimise the Cramér-von Mises
        and the Anderson-Darling distance. All but "mle" need exact losses with whole weights under
        one deductible, and take no formula.
    formula
        How the parameters depend on the claims' covariates. A text such as "log(age) + region" is
        for `scale`, and a dict gives a text for each parameter that it names. A positive parameter
        has a log link.
    fixed
        A dict of parameters to hold at given values, such as ``{"shape": 1}``.
    tail
        The share of the claims, from the largest down, to fit exactly: such as 0.1, or by default
        all. The rest are only counted, and the result applies only to levels from 1 - `tail` up.
    exact
        Whether to sum over every claim at each step. By default many claims are compressed to a
        summary, which is quicker, and is checked against the exact sum.

    Returns
    -------
    Fit
        The estimates, with a `status` to read first, and methods such as `risk` and `layer`.

    Warns
    -----
    BayeslossWarning
        If the fit is degenerate or has failed.

    Examples
    --------
    >>> fit = bl.fit(bl.datasets.load("danish_fire"), "burr12")
    >>> fit.status, round(fit.aic, 1)
    ('converged', 6671.1)
    >>> {name: round(value, 2) for name, value in fit.params.items()}
    {'scale': 0.92, 'shape': 4.59, 'power': 0.31}
    """
    require_known("method", method, METHODS)
    if method != "mle" and formula is not None:
        raise InputError(f"method {method!r} takes no formula. Use method 'mle'.")
    model = Model.of(family)
    observations = Observations(claims, exact).with_tail(tail)
    objective = Objective.of(model, observations, Covariates.of(formula, observations), fixed)
    asked = {name: objective.fixed[name] for name in fixed or ()}
    found = DeltaMethod.of(objective, estimate(objective, method, exact), method, asked)
    if not found.is_usable:
        warn(f"the {model.key} fit is {found.verdict.status}: {found.verdict.message}")
    elif not found.check.passed:
        warn(found.check.warning(model.key))
    return Fit(found)


def likelihood_ratio_test(smaller: Fit, larger: Fit) -> pd.Series:
    """Test whether a larger model fits better than a smaller one that is nested in it.

    Both must be maximum likelihood fits to the same claims, with the same `tail`. The p-value is
    the chi-square's. It is conservative where the smaller model lies on the edge of the larger, as
    Weibull does in Burr XII.

    Parameters
    ----------
    smaller
        The `Fit` with fewer free parameters.
    larger
        The `Fit` with more, of which `smaller` is a special case.

    Returns
    -------
    Series
        Three figures, by name.

        - `statistic`: twice the gain in log-likelihood.
        - `df`: how many more free parameters the larger has.
        - `p_value`: the chance of so large a gain if the smaller model is true.

    Warns
    -----
    BayeslossWarning
        If the two families differ, since it is not checked that one is a special case of the other.

    Examples
    --------
    >>> claims = bl.datasets.load("danish_fire")
    >>> test = bl.likelihood_ratio_test(bl.fit(claims, "lomax"), bl.fit(claims, "burr12"))
    >>> test.round(4).to_dict()
    {'statistic': 12.9229, 'df': 1.0, 'p_value': 0.0003}
    """
    if not all(isinstance(each, Fit) and each.method == "mle" for each in (smaller, larger)):
        raise InputError("likelihood_ratio_test takes two maximum likelihood fits.")
    return likelihood_ratio(smaller._fit, larger._fit)
