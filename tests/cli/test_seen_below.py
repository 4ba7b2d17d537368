import numpy as np

import bayesloss as bl


def test_the_flag_truncates_the_fit_and_is_refused_on_a_saved_result(run, refusal, listing):
    listing["seen"] = np.where(listing.index % 2, 1.5 * listing["loss"].max(), np.nan)
    listing.to_csv("k.csv", index=False)
    found = run("fit k.csv FIT --seen-below seen --save k.bayesloss")
    claims = bl.Claims(listing.loss, listing.excess, 4000, seen_below=listing.seen.fillna(np.inf))
    assert np.isclose(found["families"][0]["loglik"], bl.fit(claims, "weibull").loglik, rtol=1e-9)
    assert run("describe k.bayesloss")["right_truncated"] == 300
    assert "--seen-below has no effect on a saved" in refusal("fit k.bayesloss --seen-below 9k")


def test_the_flag_applies_to_a_data_set(run, refusal):
    assert run("describe danish_fire --seen-below 300")["right_truncated"] == 2167
    assert "is above its seen_below 200" in refusal("describe danish_fire --seen-below 200")
