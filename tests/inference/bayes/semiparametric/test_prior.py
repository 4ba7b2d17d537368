"""The tail's prior is the one that its script fits, and it allows for caps."""

import numpy as np
import pytest
from scipy import integrate, stats

import bayesloss as bl
from bayesloss.data.tally import Tally
from bayesloss.inference.bayes.semiparametric.cells import cut
from bayesloss.inference.bayes.semiparametric.prior import KINDS, KINDS_FILE
from benchmarks import fit_prior, portfolios
from tests.support import shared_file

LOGNORMAL = stats.lognorm(1.2, scale=1000)


def test_the_data_file_holds_the_fit_to_the_real_books(monkeypatch):
    monkeypatch.setenv("BAYESLOSS_DATA", str(shared_file("upstream")))
    kinds = fit_prior.fitted(portfolios.BOOKS)
    assert list(kinds) == list(KINDS)
    # The file rounds to four decimals.
    np.testing.assert_allclose(list(KINDS.values()), list(kinds.values()), rtol=0, atol=1e-4)
    assert KINDS_FILE.read_text("utf-8").startswith(fit_prior.as_toml({}))


def test_the_evidence_and_its_gradient_agree_with_quadrature():
    kind, claims, exposure = KINDS["irregular"], 12.0, 3.0
    sample = fit_prior.Sample(1.0, np.array([4.0]), np.array([claims]), np.array([exposure]))
    mean, variance = (part.item() for part in kind.moments(sample.rarity))

    def log_evidence(centre):
        def joint(f):
            density = stats.norm.pdf(f, centre, np.sqrt(variance))
            return density * np.exp(-claims * f - exposure * np.exp(-f))

        return np.log(integrate.quad(joint, -5, 5)[0])

    found = fit_prior.Evidence.of(sample, [kind])
    assert 0 < log_evidence(mean) - found.value[0] < 0.01  # it is a lower bound
    slope = (log_evidence(mean + 1e-3) - log_evidence(mean - 1e-3)) / 2e-3
    assert found.gradient[0, 0] == pytest.approx(slope, rel=0.01)


def test_a_cap_on_most_policies_does_not_inflate_the_tail_beyond_it():
    generator, cap = np.random.default_rng(0), LOGNORMAL.ppf(0.97)
    # One policy in ten has a cap that is 30% higher.
    caps = np.where(np.arange(1000) % 10, cap, 1.3 * cap)
    post = bl.semiparametric(np.minimum(LOGNORMAL.rvs(1000, generator), caps))
    truth = cap + 0.1 * integrate.quad(LOGNORMAL.sf, cap, 1.3 * cap)[0] / 0.01
    assert post.risk([0.99])["estimate"][1] == pytest.approx(truth, rel=0.1)
    assert post.to_arviz().sample_stats["kind"].max() < len(KINDS)


@pytest.mark.parametrize("seed", range(3))
def test_three_claims_at_the_top_are_no_ceiling_where_amounts_often_repeat(seed):
    losses = LOGNORMAL.ppf((np.arange(200) + 0.5) / 200)
    counts = np.random.default_rng(seed).choice([1, 2, 3], 200, p=[0.6, 0.25, 0.15])
    counts[-1] = 3
    assert cut(Tally.of(bl.Claims(losses, weight=counts))).ceiling == 0


def test_a_standard_amount_in_the_body_does_not_hide_a_ceiling():
    losses = LOGNORMAL.ppf((np.arange(500) + 0.5) / 500)
    losses[440:455], losses[-4:] = losses[440], losses[-4]
    assert cut(Tally.of(bl.Claims(losses))).ceiling > 0.5
