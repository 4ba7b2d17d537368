"""A record is saved by the names of its fields, so those names are part of the format."""

import numpy as np
import pytest

from bayesloss.book.levels import Levels
from bayesloss.book.policies import Policies
from bayesloss.book.timeline import Timeline
from bayesloss.data.io.given import Given
from bayesloss.data.listings.coverage import Coverage
from bayesloss.data.tally import Bands, Points, Tally
from bayesloss.experience.developing.ultimates import Changes, LateClaims, Ultimates
from bayesloss.experience.outlook import Outlook
from bayesloss.inference.bayes.convergence import Convergence
from bayesloss.inference.bayes.nuts import Run
from bayesloss.inference.bayes.semiparametric.posterior import Sampled
from bayesloss.inference.mle.maximum import Estimate
from bayesloss.inference.model.hazard_design import Groups
from bayesloss.inference.objective.exact_check import Check
from bayesloss.inference.objective.status import Verdict
from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.quoting.net_results import NetResults
from bayesloss.quoting.quote import Workings
from bayesloss.quoting.sources import Background
from bayesloss.saving import archive

KEYS = {
    Points: "x weight",
    Bands: "lower upper weight",
    Tally: "exact censored deductibles bands count smallest_deductible windows "
    "censored_in_windows ceiling terms",
    Check: "loglik error",
    Verdict: "status message covariance runaway limiting_family",
    Estimate: "theta verdict loglik stage check",
    Convergence: "r_hat ess_bulk ess_tail divergent_share r_hat_limit",
    Run: "theta statistics convergence is_cut_short runs check collapse",
    Sampled: "theta indices statistics convergence prior_band gap",
    Groups: "starts fading times modes",
    Given: "role file sha256 columns rows length",
    Timeline: "years exposure year next_exposure",
    Coverage: "floor cap deducted",
    Changes: "version claim amount",
    LateClaims: "version year amount claim",
    Ultimates: "latest year coverage changes late versions",
    Levels: "size frequency size_trend frequency_trend contagion",
    Policies: "risk_class deductible limit share",
    Outlook: "timeline ultimates version levels book profiled deductible severity source listing "
    "trend seed notes warnings inputs tables",
    AnnualLaw: "values probabilities beyond years",
    NetResults: "retained ceded means errors saving_errors",
    Background: "summary year floor notes warnings inputs versions",
    Workings: "net_results exhibits background payment_pattern index_factor confidence seed",
}


@pytest.mark.parametrize("record", KEYS)
def test_a_saved_record_keeps_its_keys(record):
    """If this fails, a file that was saved earlier needs a migration of that key."""
    assert set(record._fields) == set(KEYS[record].split())


def test_records_within_records_reopen_with_their_types(tmp_path):
    given = Given("exposure", "a.csv", "0f", ("year", "volume"), (("2020", np.inf),), 1)
    background = Background("9 claims", None, 0.0, ["a note"], [], [given], {"numpy": "2"})
    archive.write(tmp_path / "saved", {"own": background})
    with archive.reading(tmp_path / "saved") as content:
        opened = archive.restored(Background, content["own"])
    assert opened == background and opened.inputs[0].rows == (("2020", np.inf),)
