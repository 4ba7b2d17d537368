import numpy as np
import pytest

import bayesloss as bl
from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.observations import Observations
from bayesloss.inference.model.model import Model
from bayesloss.inference.objective.objective import Objective
from bayesloss.inference.uncertainty.fitted import Fitted

LOSS = np.random.default_rng(0).lognormal(8, 1, 120)


def claims_with(zones):
    return bl.Claims(LOSS, covariates={"zone": np.resize(np.array(zones, object), 120)})


def fitted(formula, zones):
    observations, model = Observations(claims_with(zones)), Model.of("lognormal")
    covariates = Covariates.of(formula, observations)
    return Fitted.of(Objective.of(model, observations, covariates, for_mle=False))


@pytest.mark.parametrize("formula", ["C(zone)", "(1 | zone)"])
@pytest.mark.parametrize(
    ("zones", "others"),
    [
        (["06", "07", "10"], [6, 6.0, "6", " 6.0"]),
        ([6, 7, 10], ["06", 6.0, "6"]),
        (["North East", "South", "West"], ["north east", " NORTH  EAST "]),
    ],
)
def test_a_class_spelt_otherwise_is_that_class(formula, zones, others):
    result = fitted(formula, zones)
    own = result.risk_classes({"zone": zones[0]}).rows.values
    for other in others:
        assert np.array_equal(result.risk_classes({"zone": other}).rows.values, own)


def test_an_unseen_pooled_class_is_said_to_be_unseen():
    with pytest.warns(bl.BayeslossWarning, match="No claim has the zone '8'"):
        classes = fitted("(1 | zone)", ["06", "07"]).risk_classes({"zone": [6, 8]})
    assert "'8'" in classes.note and "'6'" not in classes.note


def test_spellings_within_the_claims_are_one_class_and_a_saved_fit_keeps_its_own(tmp_path):
    with pytest.warns(bl.BayeslossWarning, match="'North' and 'north '"):
        fit = bl.fit(claims_with(["North", "North", "north ", "South"]), "weibull", formula="zone")
    clean = bl.fit(claims_with(["North", "North", "North", "South"]), "weibull", formula="zone")
    assert fit.params == clean.params
    fit.save(tmp_path / "saved")
    with pytest.warns(bl.BayeslossWarning, match="'North' and 'north '"):
        assert bl.load(tmp_path / "saved").params == pytest.approx(fit.params)


@pytest.mark.parametrize("codes", [["a", "A", "b"], ["1.1", "1.10", "2"]])
def test_codes_that_may_be_two_classes_are_refused_but_stay_apart_in_an_older_result(codes):
    with pytest.raises(bl.InputError, match="one class or several"):
        Covariates({"scale": "zone"}, claims_with(codes))
    older = Covariates({"scale": "zone"}, claims_with(codes), vets=False)
    assert len(older.factors["scale"]["zone"].categories) == 3


@pytest.mark.parametrize(
    "call",
    [
        lambda claims: bl.fit(claims, "lognormal", formula="zone"),
        lambda claims: bl.sample(claims, "lognormal", "(1 | zone)"),
    ],
)
def test_a_column_of_ids_is_refused(call):
    with pytest.raises(bl.InputError, match="110 levels of zone are too many for 120 claims"):
        call(claims_with([f"claim {n}" for n in range(110)]))
