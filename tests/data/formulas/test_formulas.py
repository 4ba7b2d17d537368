import numpy as np
import pandas as pd
from hypothesis import given, settings, strategies as st

import bayesloss as bl
from bayesloss.data.formulas.formula import Formula

FRAME = pd.DataFrame({"a": [1.0, 2, 3, 5], "b c": list("xyyx")})
PIECES = ["a", "`b c`", "C(", "log(", "bs(", "I(", "offset(", "(", ")", "+", "-", "*", ":", "**"]
PIECES += ["/", "0", "1", "2", "|", "(1|a)", "~", "{", "}", ",", "'x'", ".", "==", "`", "df=", " "]


@settings(max_examples=400)
@given(st.lists(st.sampled_from(PIECES), min_size=1, max_size=8).map("".join))
def test_any_text_gives_finite_columns_or_a_clear_error(text):
    try:
        formula = Formula(text)
        columns = formula.columns(formula.factors(FRAME, np.ones(4)), 4)
    except bl.InputError:
        return
    assert columns.values.shape == (4, len(columns.names))
    assert np.isfinite(columns.values).all()


def test_the_reference_level_is_the_heaviest():
    formula = Formula("a * `b c`")
    columns = formula.columns(formula.factors(FRAME, np.array([1, 5, 1, 1])), 4)
    assert columns.names == ["Intercept", "a", "b c[T.x]", "a:b c[T.x]"]
    assert list(columns.values[:, -1]) == [1, 0, 0, 5]
