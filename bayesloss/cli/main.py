"""The command's entry point. Heavy modules load only once the options and claims are sound."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence

from bayesloss.cli.arguments import DEFAULT_LEVELS, parser
from bayesloss.cli.claims import load_claims
from bayesloss.errors import BayeslossWarning, InputError

_BAD_INPUT, _INTERRUPTED, _CLOSED_PIPE = 2, 130, 141


def _describe(options: argparse.Namespace) -> None:
    from bayesloss.cli import output
    from bayesloss.data.description import describe

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        claims = load_claims(options)
        figures = describe(claims)

    cautions = list(dict.fromkeys(str(warning.message) for warning in caught))
    if options.json:
        remarks = {"notes": list(claims._notes), "warnings": cautions}
        output.print_json(figures | {"claims": output.count(figures["claims"])} | remarks)
    else:
        output.print_description(options.source, figures, claims._notes)
    for caution in cautions:
        print(f"warning: {caution}", file=sys.stderr)


def _fit(options: argparse.Namespace) -> None:
    from bayesloss.cli import output
    from bayesloss.cli.progress import progress_on_stderr

    with progress_on_stderr() as progress, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        loaded = progress("Reading", 1)
        claims = load_claims(options)
        _use_device(options.device)
        from bayesloss.results.analysis import Job, analyse

        loaded()
        seed = None if options.no_bayes else options.seed
        levels = options.level or DEFAULT_LEVELS
        analysis = analyse(claims, Job(options.family, None, levels, options.tail, seed), progress)
        analysis.notes[:0] = claims._notes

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
