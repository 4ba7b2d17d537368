"""A result as Jupyter shows it."""

from html import escape
from typing import Any

from bayesloss.inference.uncertainty.bootstrap import BootstrapDraws
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.report.blocks import decimals, figure
from bayesloss.results.comparison import Comparison
from bayesloss.results.cross_validation import CrossValidation
from bayesloss.results.fit import Fit
from bayesloss.results.result import Result, uncertainty_of
from bayesloss.results.stack import Stack
from bayesloss.tables.parameters import parameter_table

_TO_COMPARE = ("loglik", "aic", "aicc", "bic", "hqic", "elpd")


def as_html(result: Result) -> str:
    uncertainty = uncertainty_of(result)
    if isinstance(result, Comparison):
        lines = [f"{len(result)} families, by AIC", *result.notes]
        table = result.table.drop(columns="message")
    elif isinstance(result, Stack):
        lines, table = [f"{len(result)} posteriors, by cross-validation"], result.table
    elif isinstance(result, Fit):
        lines = [f"Fit of {result.family}, {result.status}: {result.message}"]
        if result.status == "failed":
            return f"<p>{escape(lines[0])}</p>"
        lines.append(f"loglik {decimals(result.loglik, 2)}, AIC {decimals(result.aic, 2)}")
        table = result.summary()
    elif isinstance(uncertainty, PosteriorDraws | BootstrapDraws):
        lines, table = uncertainty.captions, parameter_table(uncertainty)
    else:
        return f"<p>{escape(repr(result))}</p>"
    formats: Any = dict.fromkeys(_TO_COMPARE, lambda value: decimals(value, 2))
    text = "".join(f"<p>{escape(line)}</p>" for line in lines[1:])
    cells = table.to_html(formatters=formats, float_format=figure, na_rep="-")
    return f"<p><b>{escape(lines[0])}</b></p>{text}{cells}"


def validation_html(scores: CrossValidation) -> str:
    cells = scores.table.to_html(formatters={"claims": figure}, float_format="{:.4f}".format)
    return cells + "".join(f"<p>{escape(note)}</p>" for note in scores.notes)
