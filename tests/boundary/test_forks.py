"""A forked pool works, or its error reaches the parent and names the remedy."""

import os

import pytest

from tests.support import python

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
ASK = """
import multiprocessing

def ask(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            print(pool.apply_async(function, arguments).get(timeout=100))
        except RuntimeError as error:
            print("refused" if "spawn" in str(error) else repr(error))
"""


def test_a_fork_works_before_jax_starts_and_is_refused_after():
    code = """
from operator import attrgetter, methodcaller
import bayesloss as bl

def scale(losses):
    return round(bl.fit(losses, "exponential").params["scale"], 6)

bl.fit, bl.Weibull(1, 2)
ask(scale, [1, 2, 6])
fit = bl.fit([1, 2, 6], "exponential")
ask(scale, [1, 2, 6])
ask(bl.compare, [1, 2, 6], ["exponential", "weibull"])
ask(methodcaller("risk"), fit)
ask(bl.risk.value_at_risk, fit.distribution, 0.9)
ask(attrgetter("family"), fit)
"""
    done = python("-c", ASK + code)
    assert done.stdout.split() == ["3.0", *["refused"] * 4, "exponential"], done.stderr


@pytest.mark.skipif(not os.access("/proc/self/task", os.R_OK), reason="needs Linux")
def test_a_fork_is_noticed_when_only_the_child_imports_the_package():
    code = """
import jax

def cdf():
    import bayesloss as bl
    return float(bl.Exponential(1).cdf(0))

jax.devices()
ask(cdf)
print(cdf())
"""
    done = python("-c", ASK + code)
    assert done.stdout.split() == ["refused", "0.0"], done.stderr
