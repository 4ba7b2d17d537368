"""Terms as people write them, and those that are refused."""

import numpy as np
import pytest
from hypothesis import given, strategies as st
from numpy.testing import assert_allclose

import bayesloss as bl
from bayesloss.formatting import briefly
from bayesloss.treaty.clauses import annual_terms
from bayesloss.treaty.programme import labels
from bayesloss.treaty.tables import as_tables, programme_from
from bayesloss.treaty.wording import covers_in_words

X, P = bl.ExcessOfLoss, bl.Programme
AMOUNTS = st.floats(0.01, 100)


@given(AMOUNTS, AMOUNTS, AMOUNTS, AMOUNTS, st.floats(0.01, 1))
def test_the_deductible_comes_first_then_the_corridor_then_the_limit(ded, most, start, width, kept):
    totals = np.linspace(0, 500, 101)
    left = np.maximum(totals - ded, 0)
    expected = np.minimum(left - kept * np.clip(left - start, 0, width), most)
    terms = annual_terms(ded, most, bl.Corridor(start, start + width, kept))
    assert_allclose(terms(totals), expected, atol=1e-10)
    assert terms.largest == pytest.approx(most)


def test_texts_and_percentages_of_the_subject_premium_become_amounts():
    cover = X("1.1m", "2,500,000", share="80%", premium="2.5%", corridor=bl.Corridor("1%", "3m"))
    found = P([cover, bl.StopLoss("70%", "unlimited")], "30m").covers
    corridor = bl.Corridor(3e5, 3e6)
    assert found[0] == X(1.1e6, 2.5e6, share=0.8, premium=750_000, corridor=corridor)
    assert found[1] == bl.StopLoss(21e6, np.inf)


def test_after_a_quota_share_a_loss_ratio_is_on_the_premium_that_is_left():
    cover = P([bl.QuotaShare(0.25), bl.StopLoss("80%", "20%", premium="2%")], 1000).covers[1]
    assert cover == bl.StopLoss(600, 150, premium=20)


def test_a_payment_pattern_is_by_year_or_to_date():
    for pattern in (["10%", "50%", "40%"], np.array([0.1, 0.6, 1])):
        programme = P(X(1, 1), payment_pattern=pattern, discount_rate=0.01)
        assert_allclose(programme.payment_pattern, [0.1, 0.6, 1])


def test_a_programme_comes_back_from_its_tables_and_is_put_in_words():
    scale, profit = bl.SlidingScale({0.5: 0.3, 0.8: 0.2}), bl.ProfitCommission(0.2, 0.1)
    stages = [
        bl.QuotaShare(0.2, commission=scale, profit_commission=profit),
        [X(1e6, 1e6, reinstatements=[0, 0, 1.0]), X(2e6, np.inf, swing=bl.Swing(1.25, 5e4))],
        X(1e6, 1e6, reinstatements=[], corridor=bl.Corridor(1e5, 2e5, 0.5)),
    ]
    timing = {"index_clause": bl.IndexClause(0.03, severe=0.2), "payment_pattern": [0.5, 1]}
    programme = P(stages, 1e7, 0.1, **timing, experience_weight={1e6: 0.5}, title="T")
    assert programme_from(as_tables(programme)) == programme
    assert labels(programme)[1:] == ["1m xs 1m, stage 2", "unlimited xs 2m", "1m xs 1m, stage 3"]
    words = " | ".join(terms for _, terms in covers_in_words(programme))
    for part in ("3 reinstatements (2 free, 1 at 100%)", "no reinstatement;", "30% at 50%"):
        assert part in words


def test_amounts_are_shortened_only_where_no_digit_is_lost():
    amounts = [250_000, 1.5e6, 2e9, 1_234_567, 2500, 0.5]
    assert list(map(briefly, amounts)) == ["250k", "1.5m", "2bn", "1,234,567", "2,500", "0.5"]


REFUSED = {
    "the layers 2m xs 1m and Top overlap": lambda: P([[X(2e6, 1e6, name="Top"), X(1e6, 2e6)]]),
    "the first has no limit": lambda: P([[bl.StopLoss(1, np.inf), bl.StopLoss(5, 1)]]),
    "only layers of one kind": lambda: P([[X(1, 1), bl.StopLoss(5, 1)]]),
    "cannot follow stop loss 1 xs 5": lambda: P([bl.StopLoss(5, 1), X(1, 1)]),
    "100% quota share leaves nothing": lambda: P([bl.QuotaShare(1), X(1, 1)]),
    "stage 1 has no cover": lambda: P([]),
    "at most 30 covers": lambda: P([[X(n, 1) for n in range(31)]]),
    "2 covers have the name 'A'": lambda: P([X(1, 1, name="A"), X(1, 1, name="A")]),
    "2 covers have the name '1 xs 1'": lambda: P([[X(1, 1), X(2, 1, name="1 xs 1")]]),
    "premium is an amount of 0.05.*write '5%'": lambda: P(X(1, 1, premium=0.05), "30m"),
    "sd_load and cost_of_capital": lambda: P(X(1, 1), sd_load=0.1, cost_of_capital=0.06),
    "brokerage must be.*For 10%, write 0.1": lambda: P(X(1, 1), brokerage=10),
    "can take all its premium": lambda: P(bl.QuotaShare(0.5, commission=0.6), brokerage=0.4),
    "attachment is 80% of the subject premium": lambda: P(bl.StopLoss("80%", 1)),
    "subject_premium must be an amount": lambda: P(X(1, 1), "10%"),
    "there are none": lambda: P(bl.QuotaShare(0.5), index_clause=bl.IndexClause(0.03)),
    "payment_pattern has no effect": lambda: P(X(1, 1), payment_pattern=[1]),
    "either rise to 100%, or add up": lambda: P(X(1, 1), payment_pattern=[0.2, 0.5]),
    "aggregate_limit is 5, but reinstatements make it 2": lambda: X(
        1, 1, aggregate_limit=5, reinstatements=[1]
    ),
    "reinstatements need a finite limit": lambda: X(1, np.inf, reinstatements=[]),
    "reinstatements must be a list": lambda: X(1, 1, reinstatements=2),
    "reinstatements must be at least 0%.*For 100%": lambda: X(1, 1, reinstatements=[100]),
    "premium and swing": lambda: X(1, 1, premium=1, swing=bl.Swing(1.2)),
    "reinstatements must be free": lambda: X(1, 1, reinstatements=[1], swing=bl.Swing(1.2)),
    "minimum is above its maximum": lambda: P(X(1, 1, swing=bl.Swing(1, "9%", 5)), 100),
    "share must be above 0% and at most 100%": lambda: X(1, 1, share=80),
    "attachment must be finite": lambda: X(np.nan, 1),
    "limit must be positive": lambda: X(1, 0),
    "limit must be an amount": lambda: X(1, True),
    "limit: .*lots": lambda: X(1, "lots"),
    "corridor must be a Corridor": lambda: X(1, 1, corridor=(1, 2)),
    "end must be above its start": lambda: bl.Corridor(2, 1),
    "cannot rise with the loss ratio": lambda: bl.SlidingScale({0.5: 0.2, 0.8: 0.3}),
    "not both": lambda: bl.IndexClause(0.03, franchise=0.1, severe=0.2),
}


@pytest.mark.parametrize("message", REFUSED)
def test_terms_that_cannot_hold_are_refused_by_name(message):
    with pytest.raises(bl.InputError, match=message):
        REFUSED[message]()
