"""Everything public is documented, and its examples give what they show."""

import doctest
import inspect
import re
from functools import cached_property

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import bayesloss as bl
from bayesloss.data.listings.simulation import SimulatedListing
from bayesloss.distributions.payouts.payment import Payment
from bayesloss.measures.annual import AnnualLoss
from bayesloss.results.result import Portfolio
from bayesloss.treaty.terms import Terms

# Public functions return these, so their members are public though their names are not.
RETURNED = (Payment, AnnualLoss, Portfolio, SimulatedListing)
# Only JAX, NumPyro and the package itself call these.
INTERNAL = {"tree_flatten", "tree_unflatten", "get_args", "validate_args", "of_layer"}
# A subclass writes these, and its base class has the example.
HOOKS = {"law", "log_density", "log_tails"}


def members(cls):
    """Each public method and property, under the class of ours that first declares it."""
    for owner in reversed(
        [base for base in cls.__mro__ if base.__module__.startswith("bayesloss")]
    ):
        for name, member in vars(owner).items():
            member = getattr(member, "__func__", member)
            is_code = inspect.isfunction(member) or isinstance(member, property | cached_property)
            is_new = member.__doc__ or not any(
                name in vars(base) for base in owner.__mro__[1:] if "bayesloss" in base.__module__
            )
            if is_code and is_new and name[0] != "_" and name not in INTERNAL:
                yield f"{owner.__name__}.{name}", member


def public_objects():
    yield "bayesloss", bl
    for name in bl.__all__:
        item = getattr(bl, name)
        yield name, item
        if inspect.ismodule(item):
            yield from ((f"{name}.{each}", getattr(item, each)) for each in item.__all__)
        elif inspect.isclass(item):
            yield from members(item)
    for cls in RETURNED:
        yield cls.__name__, cls
        yield from members(cls)


PUBLIC = dict(public_objects())
WITH_EXAMPLES = [name for name, item in PUBLIC.items() if ">>>" in (item.__doc__ or "")]


def sections(docstring):
    parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.cleandoc(docstring or ""), flags=re.MULTILINE)
    return {"": parts[0]} | dict(zip(parts[1::2], parts[2::2], strict=True))


def described(section):
    """The names that head an entry with some text under it."""
    heads = re.findall(r"^(\S[^:\n]*?)(?: :.*)?\n +\S", section, flags=re.MULTILINE)
    return {name.strip("* ") for head in heads for name in head.split(",")}


def is_built_by_users(cls):
    """Results come from functions, and their constructors are private."""
    stated = (bl.LossDistribution, bl.Claims, bl.Between, bl.MarketCurve, Terms)
    return issubclass(cls, stated) or cls is bl.Book


def faults(name, item):
    found = sections(item.__doc__)
    if not found[""].strip():
        yield "no docstring"
    if inspect.isfunction(item) or (inspect.isclass(item) and is_built_by_users(item)):
        taken = set(inspect.signature(item).parameters) - {"self", "cls"}
        listed = described(found.get("Parameters", ""))
        yield from (f"{each} is not described" for each in sorted(taken - listed))
        if inspect.isfunction(item):
            yield from (f"{each} is not an argument" for each in sorted(listed - taken))
    if inspect.isfunction(item):
        returns = inspect.signature(item).return_annotation not in (None, "None")
        if returns and not described(found.get("Returns", "")):
            yield "no Returns"
        if ">>>" not in found.get("Examples", "") and name.rpartition(".")[2] not in HOOKS:
            yield "no example"


def test_an_undocumented_name_argument_result_or_example_is_a_fault():
    def layer(attachment, limit) -> float:
        """A layer.

        Parameters
        ----------
        attachment
            Where it starts.
        width
            A name that it once had.
        """

    assert list(faults("layer", layer)) == [
        "limit is not described",
        "width is not an argument",
        "no Returns",
        "no example",
    ]
    assert "no docstring" in faults("bare", lambda: None)
    assert {"fit", "plots.qq", "Result.layer", "Fit.aic", "Burr12"} <= PUBLIC.keys()


def test_every_public_name_and_argument_is_documented():
    found = [f"{name}: {fault}" for name, item in PUBLIC.items() for fault in faults(name, item)]
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", WITH_EXAMPLES)
@pytest.mark.filterwarnings("ignore::bayesloss.BayeslossWarning")
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"bl": bl, "np": np, "pd": pd}
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0)
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    report = []
    with pd.option_context("display.width", 200, "display.max_columns", 30):
        outcome = runner.run(example, out=report.append)
    plt.close("all")
    assert outcome.attempted and not outcome.failed, "".join(report)
