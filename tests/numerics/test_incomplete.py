import mpmath
import numpy as np
import pytest
from hypothesis import given, strategies as st

import bayesloss  # noqa: F401  (turns on float64)
from bayesloss.numerics import incomplete

shapes = st.floats(-4, 5).map(np.exp)
mpmath.mp.dps = 40


@given(st.floats(-30, 6), shapes)
def test_gamma_logit_matches_mpmath_and_inverts(w, a):
    x = mpmath.exp(w)
    expected = float(mpmath.log(mpmath.gammainc(a, 0, x) / mpmath.gammainc(a, x)))
    assert incomplete.gamma_logit(w, a)[0] == pytest.approx(expected, rel=1e-10, abs=1e-10)
    assert incomplete.gamma_inverse(expected, a) == pytest.approx(w, rel=1e-8, abs=1e-8)


@given(st.floats(-30, 30), shapes, shapes)
def test_beta_logit_matches_mpmath_and_inverts(logit, a, b):
    lower = mpmath.betainc(a, b, 0, mpmath.sigmoid(logit))
    expected = float(mpmath.log(lower / mpmath.betainc(b, a, 0, mpmath.sigmoid(-logit))))
    assert incomplete.beta_logit(logit, a, b)[0] == pytest.approx(expected, rel=1e-10, abs=1e-10)
    assert incomplete.beta_inverse(expected, a, b) == pytest.approx(logit, rel=1e-8, abs=1e-8)
