"""Results as tables for people, and as strict JSON for programs."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

if TYPE_CHECKING:
    from bayesloss.results.analysis import Analysis

_PROSE_WIDTH = 100


def count(claims: float) -> float:
    return int(claims) if claims.is_integer() else claims


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _strict(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(float(value))
    return value


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(_strict(content), indent=2, allow_nan=False))


def analysis_as_json(analysis: "Analysis", cautions: list[str]) -> dict[str, Any]:
    ranking, best = analysis.ranking, analysis.ranking.best
    rows = ranking.table.reset_index().to_dict("records")
    return {
        "claims": count(best._evidence.tally.count),
        "best": best.family,
        "tail": best.tail,
        "threshold": best.threshold,
        "intervals": "posterior" if analysis.posterior else "delta",
        "families": [row | {"params": ranking[row["family"]].params} for row in rows],
        "risk": analysis.risk.to_dict("records"),
        "notes": analysis.notes,
        "warnings": cautions,
    }


def _figure(value: float, digits: int = 4) -> str:
    if math.isnan(value):
        return "-"
    if 10 ** (digits - 1) <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value:.{digits}g}"


def _decimals(value: float, places: int) -> str:
    return "-" if math.isnan(value) else f"{value:,.{places}f}"


class _Page:
    """Users' text is never read as markup, and no figure is cut to fit a narrow window."""

    def __init__(self) -> None:
        self._console = Console(markup=False, highlight=False, emoji=False)

    def say(self, text: str, style: str | None = None) -> None:
        encoding = sys.stdout.encoding or "utf-8"
        printable = text.encode(encoding, "backslashreplace").decode(encoding)
        width = min(self._console.width, _PROSE_WIDTH)
        self._console.print(printable, style=style, width=width, soft_wrap=not sys.stdout.isatty())

    def table(self, title: str, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        for header in headers:
            is_text = header in ("family", "status", "parameter", "measure", "statistic")
            table.add_column(header, justify="left" if is_text else "right", no_wrap=True)
        for row in rows:
            table.add_row(*row)
        self.say(f"\n{title}", "bold")
        Console(markup=False, highlight=False, emoji=False, width=1000).print(table)


def print_description(source: str, figures: dict[str, float], notes: Sequence[str]) -> None:
    page = _Page()
    rows = [(name.replace("_", " "), _figure(value, 6)) for name, value in figures.items()]
    page.table(source, ("statistic", "value"), rows)
    for note in notes:
        page.say(note)
    if figures["censored"]:
        page.say("Censored claims count at their recorded amounts, so the mean is understated.")
    if figures["in_size_bands"]:
        page.say("Claims in a size band are taken to be spread evenly over it.")


def print_analysis(source: str, analysis: "Analysis") -> None:
    page, best = _Page(), analysis.ranking.best
    claims = count(best._evidence.tally.count)
    page.say(f"{source}: {claims:,} claims. The best family is {best.family}.", "bold")
    for note in analysis.notes:
        page.say(note)
    _print_ranking(page, analysis)
    _print_parameters(page, analysis)
    _print_risk(page, analysis)


def _print_ranking(page: _Page, analysis: "Analysis") -> None:
    table = analysis.ranking.table
    rows = [
        (
            row["family"],
            str(row["parameters"]),
            *(_decimals(row[name], 2) for name in ("loglik", "aic", "bic")),
            _decimals(row["weight"], 3),
            _figure(row["tail_index"], 3),
            row["status"],
        )
        for row in table.reset_index().to_dict("records")
    ]
    headers = ("family", "k", "loglik", "AIC", "BIC", "weight", "tail index", "status")
    page.table("Families, by AIC", headers, rows)
    if (table["status"] == "boundary").any():
        page.say("boundary: the likelihood has no interior maximum, and tends to a limiting law.")
    for message, unranked in table[table["aic"].isna()].groupby("message", sort=False):
        page.say(f"Not ranked ({', '.join(unranked.index)}): {message}")


def _print_parameters(page: _Page, analysis: "Analysis") -> None:
    best, posterior = analysis.ranking.best, analysis.posterior
    summary = (posterior or best).summary()
    rows = [[str(name), *map(_figure, row)] for name, row in summary.iterrows()]
    headers = ["parameter", "estimate", "se", "2.5%", "97.5%"]
    if posterior is None:
        page.table(f"Maximum likelihood estimates of {best.family}", headers, rows)
    else:
        for row, r_hat in zip(rows, summary["r_hat"], strict=True):
            row[5] = _decimals(r_hat, 3)
        page.table(f"Posterior of {best.family}", [*headers, "R-hat", "bulk ESS", "tail ESS"], rows)
        verdict = "UNRELIABLE: see the warning" if posterior.warnings else "the sampler is sound"
        page.say(f"Estimates are medians. Divergences: {posterior.divergences}; {verdict}.")
    if best.status == "boundary":
        page.say(f"Without priors, {best.message}")


def _print_risk(page: _Page, analysis: "Analysis") -> None:
    risk, rows = analysis.risk, []
    for row in risk.to_dict("records"):
        cells = [f"{row['measure']} {100 * row['level']:.8g}%"]
        cells += [_figure(row[name]) for name in ("estimate", "lower", "upper", "empirical")]
        cells += [_decimals(row["exceedances"], 0), _decimals(row["expected"], 1)]
        rows.append([*cells, _figure(row["p_value"], 2)])
    kind = "credible" if analysis.posterior else "delta-method"
    headers = ("measure", "estimate", "2.5%", "97.5%", "empirical", "claims above", "expected", "p")
    page.table(f"Risk measures, with 95% {kind} intervals", headers, rows)
    page.say(risk.attrs["note"])
    if "p_infinite" in risk and (chance := risk["p_infinite"].max()) > 0:
        page.say(f"In {100 * chance:.3g}% of the draws the mean, and so the TVaR, is infinite.")
    elif math.isinf(risk["estimate"].max()):
        page.say("The tail index is 1 or less, so the mean and the TVaR are infinite.")
    if risk["empirical"].isna().any():
        page.say("An empirical figure is left out where censoring or deductibles hide it.")
