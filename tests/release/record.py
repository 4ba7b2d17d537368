"""Record a release: its public interface, JSON keys and manual, and saved files of every kind.

Run it with that release first on the path, and commit what it writes:

    PYTHONPATH=CHECKOUT_OF_THE_RELEASE python tests/release/record.py tests/release/COMMIT
"""

import argparse
import contextlib
import inspect
import io
import json
import sys
import tempfile
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayesloss as bl
from bayesloss.cli.arguments import parser
from bayesloss.cli.main import main
from scripts import run_examples

PRICING = ["--layer=2k xs 1k", "--ilf", "1k", "2k", "--date=when"]
COMMANDS = {
    "describe": ["describe"],
    "fit": ["fit", "--family=weibull", "--family=gamma"],
    "fit without bayes": ["fit", "--family=weibull", "--family=gamma", "--no-bayes"],
    "fit by default": ["fit", "--no-bayes"],
    "price": ["price", "--family=weibull", *PRICING],
    "price by default": ["price", *PRICING],
    "price of a tail": ["price", "--family=weibull", "--tail=0.3", "--layer=3k xs 0"],
    "price with a formula": ["price", "--family=weibull", "--formula=age", *PRICING],
    "forecast": ["price", "--loss=loss", "--date=when", "--trend=estimate", "--layer=2k xs 1k"],
}


def listing():
    generator = np.random.default_rng(5)
    age, region = generator.uniform(0, 6, 240).round(), generator.choice(list("abcde"), 240)
    scale = 1000 * np.exp(0.1 * age + 0.4 * (region == "b"))
    frame = pd.DataFrame({"loss": scale * generator.weibull(0.9, 240), "age": age})
    return frame.assign(region=region, when=pd.date_range("2015-01-02", "2020-12-30", 240).date)


def _parameters(function):
    def default(value):
        return None if value is inspect.Parameter.empty else repr(value)

    found = inspect.signature(function).parameters.values()
    return [[each.name, each.kind.name, default(each.default)] for each in found]


def _is_ours(owner):
    return owner.__module__.startswith("bayesloss")


def signatures():
    """By dotted name: the parameters of what is called, and None for what is only read."""
    found = {}

    def add(name, item):
        found[name] = None
        if inspect.ismodule(item):
            for inner in item.__all__:
                add(f"{name}.{inner}", getattr(item, inner))
        elif inspect.isclass(item):
            # Results are returned, and never built by their users.
            if hasattr(item, "arg_constraints") or name in (
                "Book",
                "Claims",
                "Between",
                "MarketCurve",
            ):
                found[name] = _parameters(item)
            for inner in {n for c in item.__mro__ if _is_ours(c) for n in vars(c) if n[0] != "_"}:
                member = getattr(item, inner)
                found[f"{name}.{inner}"] = _parameters(member) if callable(member) else None
        elif callable(item):
            found[name] = _parameters(item)

    for name in bl.__all__:
        add(name, getattr(bl, name))
    return dict(sorted(found.items()))


def flags():
    """By command and flag: how many values it takes, and its choices."""
    (commands,) = (a for a in parser()._actions if isinstance(a, argparse._SubParsersAction))
    return {
        f"{name} {flag}": [action.nargs, action.choices and list(action.choices)]
        for name, command in commands.choices.items()
        for action in command._actions
        for flag in action.option_strings or [action.dest]
    }


def _paths(value, prefix=""):
    if isinstance(value, list):
        return {path for item in value for path in _paths(item, prefix)}
    if not isinstance(value, dict) or prefix.endswith("params."):
        return set()
    return {
        p for key, item in value.items() for p in (prefix + key, *_paths(item, f"{prefix}{key}."))
    }


def json_keys(arguments, folder):
    listing().to_csv(folder / "claims.csv", index=False)
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main([arguments[0], str(folder / "claims.csv"), *arguments[1:], "--json"]) == 0
    return sorted(_paths(json.loads(printed.getvalue())))


def manual():
    """By page, the source of each example."""
    return {
        str(page.relative_to(run_examples.ROOT)): [
            example["source"] for example in run_examples.EXAMPLE.finditer(page.read_text())
        ]
        for page in run_examples.pages()
    }


def figures(loaded):
    """What a saved result must still say."""
    ends = ["estimate", "lower", "upper"]
    if isinstance(loaded, bl.Forecast):
        medians = loaded.summary(confidence=1e-12)["lower"]
        return {
            "kind": "Forecast",
            "summary": loaded.summary().assign(estimate=medians).to_dict(),
            "layer": loaded.layer([1000], [2000])[ends[1:]].to_dict("list"),
        }
    result = getattr(loaded, "posterior", None) or getattr(loaded, "best", loaded)
    at = {"at": "typical"} if result.formula else {}
    found = {
        "kind": type(loaded).__name__,
        "family": result.family,
        "formula": result.formula,
        "threshold": result.threshold,
        "risk": result.risk([0.9], **at)[[*ends, "empirical"]].to_dict("list"),
    }
    if hasattr(result, "summary"):
        found["summary"] = result.summary()[ends].to_dict()
    answer = getattr(loaded, "answer", result)
    return found | {"layer": answer.layer([2500], [2000], **at)[ends[1:]].to_dict("list")}


def save_every_kind(folder, scratch):
    frame, few = listing(), {"draws": 100, "warmup": 200, "chains": 2}
    frame.to_csv(scratch / "claims.csv", index=False)
    claims = bl.Claims(frame["loss"], limit=6000, covariates=frame.drop(columns="loss"))
    stream = bl.read_claims(scratch / "claims.csv", limit=6000, stream=True)
    splice = bl.ParetoTail(bl.Weibull(1, 1), 2000, 2, 0.2)
    results = {
        "regression-fit": bl.fit(claims, "weibull", formula="age + region"),
        "regression-posterior": bl.sample(claims, "weibull", formula="age", **few),
        "pooled-posterior": bl.sample(claims, "weibull", formula="(1 | region)", **few),
        "splice-fit": bl.fit(claims, splice),
        "splice-posterior": bl.sample(claims, splice, **few),
        "mixture-fit": bl.fit(claims, bl.MixedExponential([500, 3000], [0.5, 0.5])),
        "tail-fit": bl.fit(claims, "weibull", tail=0.3),
        "tail-posterior": bl.sample(claims, "weibull", tail=0.3, **few),
        "stream-fit": bl.fit(stream, "weibull", tail=0.5),
        "stream-posterior": bl.sample(stream, "weibull", **few),
        "bands-fit": bl.fit(bl.datasets.load("grouped_dental"), "weibull"),
        "truncated-fit": bl.fit(bl.Claims(frame["loss"], seen_below=1e5), "weibull"),
        "payments-fit": bl.fit(bl.Claims.from_payments(frame["loss"], 500, 6000), "weibull"),
        "bootstrap": bl.fit(claims, "weibull").bootstrap(50),
        "stack": bl.compare(claims, ["weibull", "gamma"]).sample(2, **few),
        "portfolio": bl.fit(claims, "weibull", formula="age").portfolio(),
        "semiparametric": bl.semiparametric(claims, 32),
    }
    # Few draws keep the files small.
    with patch("bayesloss.results.semiparametric._DRAWS", 32):
        results["analysis"] = bl.analyse(claims, bayes=False)
    with patch.multiple("bayesloss.experience.outlook", _DRAWS=32, _FITTED_VERSIONS=32):
        rows, profile = bl.read_listing(frame, loss="loss", date="when"), {"limit": [2500, 9000]}
        results["forecast"] = bl.forecast(rows)
        results["profiled-forecast"] = bl.forecast(rows, profile=profile)
    for name, result in results.items():
        result.save(folder / f"{name}.bayesloss")
    for name, options in (("command", []), ("command-formula", ["--formula=age"])):
        saving = ["--family=weibull", *options, f"--save={folder / name}.bayesloss"]
        assert main(["fit", str(scratch / "claims.csv"), *saving]) == 0


def _write(path, content):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", bl.BayeslossWarning)
    target = Path(sys.argv[1])
    target.mkdir(exist_ok=True)
    _write(target / "signatures.json", signatures())
    _write(target / "flags.json", flags())
    _write(target / "manual.json", manual())
    with tempfile.TemporaryDirectory() as temporary:
        save_every_kind(target, Path(temporary))
        keys = {name: json_keys(words, Path(temporary)) for name, words in COMMANDS.items()}
    _write(target / "json-keys.json", keys)
    saved = sorted(target.glob("*.bayesloss"))
    _write(target / "figures.json", {path.stem: figures(bl.load(path)) for path in saved})
