"""The command's entry point. Heavy modules load only once the options and claims are sound."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bayesloss.cli.arguments import DEFAULT_LEVELS, parser
from bayesloss.errors import BayeslossWarning, InputError, unknown_name

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141


def _claims(options: argparse.Namespace) -> Any:
    from bayesloss.data.datasets import DATASETS, load_with
    from bayesloss.data.reading import read_claims

    roles = ("loss", "deductible", "limit", "censored", "weight")
    columns = {role: vars(options)[role] for role in roles if vars(options)[role] is not None}
    path = Path(options.source)
    if options.source in DATASETS and not path.is_file():
        return load_with(options.source, columns)
    if not (os.path.lexists(path) or path.suffix or len(path.parts) > 1):
        raise unknown_name("file or data set", options.source, DATASETS)
    return read_claims(path, **columns)


def _describe(options: argparse.Namespace) -> None:
    from bayesloss.cli import output
    from bayesloss.data.description import describe

    figures = describe(_claims(options))
    if options.json:
        output.print_json(figures | {"claims": output.count(figures["claims"])})
    else:
        output.print_description(options.source, figures)


def _fit(options: argparse.Namespace) -> None:
    from bayesloss.cli import output
    from bayesloss.cli.progress import progress_on_stderr

    with progress_on_stderr() as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        loaded = progress("Reading", 1)
        claims = _claims(options)
        _use_device(options.device)
        from bayesloss.results.analysis import analyse

        loaded()
        seed = None if options.no_bayes else options.seed
        levels = options.level or DEFAULT_LEVELS
        analysis = analyse(claims, options.family, levels, options.tail, seed, progress)

    cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
    if options.json:
        output.print_json(output.analysis_as_json(analysis, cautions))
        for note in analysis.notes:
            print(note, file=sys.stderr)
    else:
        output.print_analysis(options.source, analysis)
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)


def _use_device(platform: str | None) -> None:
    if platform is None:
        return
    import jax

    try:
        jax.local_devices(backend=platform)
    except RuntimeError:
        raise InputError(
            f"--device {platform}: JAX finds no such device. For an NVIDIA GPU, install bayesloss "
            "with its cuda extra."
        ) from None
    jax.config.update("jax_default_device", "gpu" if platform == "cuda" else platform)


def main(arguments: Sequence[str] | None = None) -> int:
    options = parser().parse_args(arguments)
    try:
        {"fit": _fit, "describe": _describe}[options.command](options)
        sys.stdout.flush()
    except InputError as error:
        print(f"bayesloss: error: {error}", file=sys.stderr)
        return _BAD_INPUT
    except KeyboardInterrupt:
        print("bayesloss: interrupted", file=sys.stderr, flush=True)
        os._exit(_INTERRUPTED)  # a normal exit would wait for the threads inside compiled code
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _CLOSED_PIPE
    return 0
