"""No result depends on the caller's JAX settings, and none of those is changed."""

import inspect
import pickle
import re
from contextlib import ExitStack
from functools import cached_property

import jax
import numpy as np
import pytest
from scipy import stats

import bayesloss as bl
from bayesloss.boundary import settings
from bayesloss.boundary.shield import shielded
from bayesloss.compute.devices import in_parallel
from bayesloss.results.result import Portfolio
from tests.support import python, weibull_claims

UNUSUAL = {
    "enable_x64": False,
    "numpy_rank_promotion": "raise",
    "numpy_dtype_promotion": "strict",
    "debug_nans": True,
    "debug_infs": True,
    "disable_jit": True,
    "default_matmul_precision": "bfloat16",
    "default_prng_impl": "rbg",
    "threefry_partitionable": False,
    "transfer_guard": "disallow_explicit",
    "legacy_prng_key": "error",
}


def unusual_settings():
    stack = ExitStack()
    for name, value in UNUSUAL.items():
        stack.enter_context(getattr(jax, name)(value))
    return stack


def figures():
    fit, posterior = bl.fit(weibull_claims(), "weibull"), bl.sample(weibull_claims(), "weibull")
    again = pickle.loads(pickle.dumps(fit.distribution))
    (curve,) = bl.plots.density(fit).get_lines()
    tables = (fit.summary(), fit.risk(), posterior.summary(), posterior.risk())
    return [*(table.to_csv() for table in tables), float(again.cdf(777.7)), list(curve.get_ydata())]


def test_results_are_the_same_to_the_last_digit_under_unusual_settings():
    with unusual_settings():
        before = jax.config.values
        found = figures()
        with pytest.raises(bl.InputError):
            bl.fit([], "weibull")
        assert jax.config.values == before
    assert found == figures()


def test_laws_and_measures_keep_double_precision_through_the_callers_next_step():
    scales, levels = np.array([[1.1], [2.3]]), np.array([0.3, 0.9, 0.999])
    with unusual_settings():
        tripled = 3 * bl.risk.value_at_risk(bl.Weibull(scales, 0.7), levels)
        assert bl.Weibull(1, 0.7).icdf(1.0) == np.inf
    exact = 3 * stats.weibull_min(0.7, scale=scales).ppf(levels)
    np.testing.assert_allclose(tripled, exact, rtol=1e-13)


@pytest.mark.parametrize("transform", [jax.jit, jax.grad])
def test_a_callers_trace_in_single_precision_is_refused(transform):
    law = bl.Weibull(1, 2)
    with jax.enable_x64(False), pytest.raises(bl.InputError, match="jax_enable_x64"):
        transform(law.cdf)(1.0)


def test_a_raw_key_of_the_callers_generator_still_draws():
    with jax.default_prng_impl("rbg"):
        raw, typed = jax.random.PRNGKey(1), jax.random.key(1)
        assert bl.Exponential(2).sample(raw) == bl.Exponential(2).sample(typed)


def test_a_fit_ignores_the_callers_mesh():
    with jax.set_mesh(jax.make_mesh((1,), ("rows",))):
        found = bl.fit(weibull_claims(), "weibull").params
        assert jax.sharding.get_abstract_mesh().axis_names == ("rows",)
    assert found == bl.fit(weibull_claims(), "weibull").params


def test_threads_have_our_settings_whatever_the_process_has():
    jax.config.update("jax_enable_x64", False)
    try:
        assert in_parallel(lambda _: jax.enable_x64.value, range(3)) == [True] * 3
    finally:
        jax.config.update("jax_enable_x64", True)


def test_settings_from_the_environment_change_neither_the_answer_nor_the_cache(tmp_path):
    code = """
import sys, bayesloss as bl, jax
jax.config.update("jax_enable_x64", sys.argv[1] == "plain")
print(bl.fit([1.1, 2.2, 6.6], "exponential").params["scale"])
"""
    unusual = {f"JAX_{name.upper()}": str(value) for name, value in UNUSUAL.items()}
    first = python("-c", code, "unusual", BAYESLOSS_CACHE=str(tmp_path), **unusual)
    entries = set(tmp_path.glob("*/*"))
    second = python("-c", code, "plain", BAYESLOSS_CACHE=str(tmp_path))
    assert float(first.stdout) == pytest.approx(3.3, rel=1e-9), first.stderr
    assert second.stdout == first.stdout
    assert entries
    assert set(tmp_path.glob("*/*")) == entries


def test_each_of_our_settings_exists_in_the_newest_jax_and_the_common_ones_in_all():
    missing = settings.OURS.keys() - jax.config.values.keys()
    assert not missing & {f"jax_{name}" for name in UNUSUAL}
    assert not missing or jax.__version_info__ < (0, 12)


def public_callables():
    modules = (bl, bl.risk, bl.pricing, bl.properties, bl.plots)
    items = [getattr(module, name) for module in modules for name in module.__all__]
    returned = (Portfolio, type(bl.pricing.payment(bl.Weibull(1, 2))))
    for item in (*items, *returned):
        if inspect.isfunction(item):
            yield item
        elif inspect.isclass(item) and not item.__module__.startswith("bayesloss.data"):
            for name in dir(item):
                member = inspect.getattr_static(item, name)
                if isinstance(member, cached_property):
                    member = member.func
                member = member.fget if type(member) is property else member
                member = getattr(member, "__func__", member)
                if inspect.isfunction(member) and not name.startswith(("_", "tree_")):
                    yield member


def test_every_public_function_and_member_that_can_reach_jax_is_shielded():
    wrapper = shielded(lambda: None).__code__
    ours = [
        each
        for each in public_callables()
        if re.match(r"bayesloss(?!\.data|\.treaty)", each.__module__)
    ]
    assert len(ours) > 500
    assert not {each.__qualname__ for each in ours if each.__code__ is not wrapper}


@pytest.mark.parametrize("function", [bl.fit, bl.risk.value_at_risk, bl.plots.pp, bl.Fit.risk])
def test_a_shielded_function_keeps_its_help_and_can_be_pickled(function):
    assert pickle.loads(pickle.dumps(function)) is function
    assert function.__doc__ == inspect.unwrap(function).__doc__
    assert inspect.signature(function) == inspect.signature(inspect.unwrap(function))


def test_a_warning_points_at_the_callers_line():
    with pytest.warns(bl.BayeslossWarning, match="unreliable") as caught:
        bl.sample(weibull_claims(), "weibull", draws=10, warmup=10)
    assert {each.filename for each in caught} == {__file__}
