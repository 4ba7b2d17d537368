"""The parts of a report as HTML, and the one page that holds them and needs no network."""

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.atomic import replacing, require_presentable
from bayesloss.report.blocks import Section, Table, decimals, figure, sentence

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_LONG_NAME, _MANY_COLUMNS = 26, 8
# A picture is printed at about five sixths of its size in inches, and so at 300 dots to the inch.
_DPI = 250
# Models are compared by small differences in these columns, so each keeps its decimals.
_CRITERIA = ("loglik", "aic", "aicc", "bic", "hqic", "elpd")


def _cell_html(text: str) -> str:
    """A long name may break after an underscore, so that its table fits the page."""
    return escape(text).replace("_", "_<wbr>") if len(text) > _LONG_NAME else escape(text)


def _paragraph(text: str) -> str:
    """A footnote's star stays with its sentence."""
    return f"<p>{escape(text).replace('. * ', '. *&nbsp;')}</p>"


def table_html(table: Table) -> str:
    kinds = ["text" if n in table.text_columns else "number" for n in range(len(table.headers))]

    def row(tag: str, cells: Sequence[str]) -> str:
        pairs = zip(kinds, map(_cell_html, cells), strict=True)
        marked = (f'<{tag} class="{kind}">{cell}</{tag}>' for kind, cell in pairs)
        return f"<tr>{''.join(marked)}</tr>"

    body = "\n".join(row("td", cells) for cells in table.rows)
    head = row("th", table.headers)
    kind = "wide dense" if len(table.headers) >= _MANY_COLUMNS else "wide"
    return f'<div class="{kind}"><table><thead>{head}</thead><tbody>{body}</tbody></table></div>'


def overview_html(heading: str, table: pd.DataFrame | None, remarks: Sequence[str]) -> str:
    """A result as Jupyter shows it."""
    each: Any = dict.fromkeys(_CRITERIA, lambda value: decimals(value, 2))
    cells = "" if table is None else table.to_html(formatters=each, float_format=figure, na_rep="-")
    return f"<p><b>{escape(heading)}</b></p>{''.join(map(_paragraph, remarks))}{cells}"


def stated(row: Any) -> str:
    if np.isinf(row["estimate"]):
        return "infinite"
    ends = [figure(row[end]).replace("inf", "infinity") for end in ("lower", "upper")]
    return f"{figure(row['estimate'])} (95% interval {ends[0]} to {ends[1]})"


def section_html(section: Section, kind: str = "") -> str:
    parts = (table_html(b) if isinstance(b, Table) else _paragraph(b) for b in section.blocks)
    heading = f"<h2>{escape(section.title)}</h2>"
    return f'<section class="{kind}">{heading}{"".join(parts)}</section>'


def warnings_html(cautions: Sequence[str]) -> str:
    listed = Section("Warnings", list(map(sentence, cautions)))
    return section_html(listed, "warnings") if cautions else ""


def picture(draw: Callable[..., Any], caption: str, size: tuple[float, float] = (4.2, 3.3)) -> str:
    """`draw` is given the axes as `ax`."""
    from matplotlib.figure import Figure

    drawing, image = Figure(figsize=size, layout="constrained"), io.BytesIO()
    with warnings.catch_warnings():  # a name in a script that the font lacks is in the tables too
        warnings.filterwarnings("ignore", "Glyph .* missing")
        draw(ax=drawing.subplots())
        drawing.savefig(image, format="png", dpi=_DPI, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    caption = escape(caption)
    return (
        f'<figure><img src="{source}" alt="{caption}"><figcaption>{caption}</figcaption></figure>'
    )


def document(title: str, heading: str, lead: str, parts: Iterable[str]) -> str:
    style, body = Path(__file__).with_name("style.css").read_text(), "\n".join(parts)
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body><main>"
        f'<h1>{escape(heading)}</h1><p class="lead">{escape(lead)}</p>'
        f"\n{body}\n</main></body></html>\n"
    )


def written(page: Callable[[], str], path: Any) -> str:
    """The page, which goes to any `path` too. A bad path is refused before the page is made."""
    if path is None:
        return page()
    require_presentable(path)
    text = page()
    with replacing(path) as file:
        file.write(text.encode("utf-8", "replace"))
    return text
