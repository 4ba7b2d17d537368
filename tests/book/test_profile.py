import numpy as np
import pytest

import bayesloss as bl
from bayesloss.book.profile import Profile

LIMITS = {"limit": [1e6, 2e6]}


@pytest.mark.parametrize(
    "columns",
    [
        {"policies": [30, 10]},
        {"No. of risks": [30, 10]},
        {"Policy count": [30, 10]},
        {"exposure": [1.5, 0.5]},
        {"Share": ["75%", "25%"]},
        {"claims": [3, 1], "policies": [1, 1], "premium": [1, 1]},
        {"weight": [3, 1], "claims": [1, 1]},
    ],
)
def test_a_count_is_the_weight(columns):
    assert list(Profile.of(LIMITS | columns).share) == [0.75, 0.25]


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Premium": [3, 1]}, "'Premium' does not give each row's share .* call it 'weight'"),
        ({"policies": [3, 1], "GWP": [1, 1]}, "'policies', 'GWP' could be its weight"),
        ({"Deductible (000s)": [1, 2]}, "may be its deductible"),
    ],
)
def test_a_doubtful_column_is_refused(columns, message):
    with pytest.raises(bl.InputError, match=message):
        Profile.of(LIMITS | columns)


def test_a_total_is_left_out_and_never_taken_for_unlimited_policies(tmp_path):
    text = "Policy limit (USD),Policies\n500k,10\n1.5m,20\nunlimited,10\n{},40\n"
    (path := tmp_path / "profile.csv").write_text(text.format("Total"))
    profile = Profile.of(path)
    assert (list(profile.limit), list(profile.share)) == ([5e5, 1.5e6, np.inf], [0.25, 0.5, 0.25])
    path.write_text(text.format(""))
    with pytest.raises(bl.InputError, match="data row 4: it may be a total"):
        Profile.of(path)


def test_a_sheet_of_claims_is_not_taken_for_the_profile(tmp_path):
    rows = bl.datasets.simulated_listing(years=2, claims=5).rows.assign(limit=1e6)
    rows.to_excel(path := tmp_path / "renewal.xlsx", sheet_name="Losses and limits", index=False)
    with pytest.raises(bl.InputError, match=r"'Losses and limits'.*lists claims"):
        Profile.of(path)


def test_a_profile_may_have_its_own_date_but_needs_a_header(tmp_path):
    table = LIMITS | {"Policies in force": [3, 1], "as_at": "2024-12-31"}
    assert list(Profile.of(table).share) == [0.75, 0.25]
    (path := tmp_path / "profile.csv").write_text("1000,1\n2000,3\n")
    with pytest.raises(bl.InputError, match="no header"):
        Profile.of(path)
