"""The report of a quote: one HTML page to send, with the quote on its first sheet."""

from dataclasses import replace
from functools import partial
from typing import Any

from bayesloss.analysis.quote_findings import QuoteFindings
from bayesloss.plots import quotes
from bayesloss.quoting.quote import Quote, parts_of
from bayesloss.report import quote_sections as sections, sheets
from bayesloss.report.blocks import sentence
from bayesloss.report.markup import document, picture, section_html, warnings_html, written
from bayesloss.treaty.programme import Programme

_PROGRAMME = "Blue is ceded, and grey is retained. Heights are not to scale."
_INURING = " Each stage sees what the earlier ones leave."
_SEVERITY = "The number of claims in a year that exceed each amount, on log scales."
_EXCEEDANCE = "The annual loss that is exceeded once in so many years."


def headline(quote: Quote, programme: Programme) -> str:
    background = parts_of(quote)[0]
    year, claims = background.year, background.summary
    basis = ", ".join([f"for {year}"] * bool(year) + [f"from {claims}"] * bool(claims))
    parts = [f"{text.rstrip('.')}." for text in (programme.cedant, sentence(basis)) if text]
    parts.append(f"Amounts are in {programme.currency}." * bool(programme.currency))
    return " ".join(filter(None, parts))


def page(findings: QuoteFindings, programme: Programme) -> str:
    """`programme` gives the head."""
    quote = findings.quote

    def drawn(kind: str, caption: str, height: float = 3.4) -> str:
        return picture(partial(quotes.KINDS[kind], quote), caption, (8.4, height))

    height = min(0.9 + 0.42 * max(map(len, programme.stages)), 3.4)
    caption = _PROGRAMME + _INURING * (len(programme.stages) > 1)
    front = drawn("programme", caption, max(height, 1.9)) + warnings_html(findings.warnings)
    evidence = sections.blend, sections.burning_cost, sections.bridge, sections.claims
    exceedance = drawn("exceedance", _EXCEEDANCE) if "totals" in findings.tables else ""
    parts = [
        f'<div class="front">{front}{section_html(sections.prices(findings), "quote")}</div>',
        *(section_html(section, "quote") for part in evidence for section in part(findings)),
        f"<section><h2>Severity</h2>{drawn('severity', _SEVERITY)}</section>",
        exceedance and f"<section><h2>Exceedance curves</h2>{exceedance}</section>",
        *map(section_html, [*sections.net_results(findings), *sections.terms(findings)]),
        f'<div class="beside">{"".join(map(section_html, sections.inputs(findings)))}</div>',
        *map(section_html, sections.sources(findings)),
    ]
    title = programme.title or "Reinsurance quote"
    return document(title, title, headline(quote, programme), parts)


def report(quote: Quote, path: Any, levels: Any, head: dict[str, Any]) -> str:
    stated = {name: text for name, text in head.items() if text is not None}
    programme = replace(quote.programme, **stated)
    return written(lambda: page(QuoteFindings(quote, levels), programme), path)


def export(quote: Quote, path: Any, levels: Any) -> None:
    sheets.checked_files(path, sheets.OF_A_QUOTE)
    sheets.write(QuoteFindings(quote, levels).tables, path)
