"""Sections for the terminal, and strict JSON for programs."""

import json
import os
import re
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from bayesloss.report import blocks

if TYPE_CHECKING:
    from bayesloss.analysis.findings import Findings
    from bayesloss.analysis.quote_findings import QuoteFindings

_PROSE_WIDTH = 100
_OF_A_SAMPLER = ("r_hat", "ess_bulk", "ess_tail")
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def count(claims: float) -> float:
    return int(claims) if float(claims).is_integer() else claims


def print_json(content: dict[str, Any]) -> None:
    """Python's words for floats that are not finite are not JSON, and are replaced."""
    strict = {"NaN": None, "Infinity": "inf", "-Infinity": "-inf"}
    print(json.dumps(json.loads(json.dumps(content), parse_constant=strict.get), indent=2))


def findings_as_json(findings: "Findings") -> dict[str, Any]:
    frames = {name: table for name, table in findings.tables.items() if name != "ranking"}
    about = {"year": frames["annual"].attrs["year"]} if "annual" in frames else {}
    if outlook := findings.outlook:
        about |= {"claims": len(outlook.ultimates.latest), "answer": outlook.severity}
    else:
        from bayesloss.results.comparison import would_sample

        severity = findings.severity
        answer, family, ranking = severity.answer, severity.family, severity.ranking
        rows = findings.tables["ranking"].to_dict("records") if "ranking" in findings.tables else []
        rows = [row | {"params": ranking[row["family"]].params} if ranking else row for row in rows]
        if ranking and not findings.request.wants_posterior and would_sample(ranking):
            # So that fit and price give the same keys.
            frames["parameters"] = frames["parameters"].assign(**dict.fromkeys(_OF_A_SAMPLER))
        about |= {
            "claims": count(answer.fitted.observations.tally.count),
            "answer": answer.fitted.family,
            "best": family and family.fitted.family,
            "tail": family and family.fitted.tail,
            "threshold": family and family.fitted.threshold,
            "intervals": answer.kind,
            "families": rows,
        }
    return about | {
        **{name: table.to_dict("records") for name, table in frames.items()},
        "table_notes": {name: t.attrs["note"] for name, t in frames.items() if t.attrs.get("note")},
        "notes": findings.notes,
        "warnings": [*findings.missing, *findings.warnings],
    }


def quote_as_json(findings: "QuoteFindings") -> dict[str, Any]:
    tables = {name: table.to_dict("records") for name, table in findings.tables.items()}
    return tables | {"notes": findings.quote.notes, "warnings": findings.warnings}


def printable(text: str) -> str:
    """Users' text can neither steer the terminal nor fail to be encoded."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False)


def say(text: str, style: str | None = None) -> None:
    """In a file or a pipe of no stated width, a paragraph stays on one line."""
    console, is_wrapped = _console(), sys.stdout.isatty() or "COLUMNS" in os.environ
    width = min(console.width, _PROSE_WIDTH)
    console.print(printable(text), style=style, width=width, soft_wrap=not is_wrapped)


def _print_table(block: blocks.Table) -> None:
    """No figure is cut. Columns that do not fit go on below, with the rows' names again."""
    console, widths = _console(), []
    columns = [list(map(printable, each)) for each in zip(*block.rows, strict=True)]
    for n, (header, cells) in enumerate(zip(block.headers, columns, strict=True)):
        # A heading may take two lines, and so may words that are not the name of a row.
        unbroken = " ".join(cells).split() if n and not header else cells
        widths.append(max(map(cell_len, [*header.split(), *unbroken])))
    names = [n for n in range(2) if n in block.text_columns]
    parts = [names]
    for n in range(len(names), len(columns)):
        taken = sum(widths[k] + 2 for k in parts[-1])
        if len(parts[-1]) > len(names) and taken + widths[n] > console.width:
            parts.append(names)
        parts[-1] = [*parts[-1], n]
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
        spare = console.width - sum(widths[n] + 2 for n in part) + 2
        for n in part:
            wanted = max(map(cell_len, [block.headers[n], *columns[n]])) - widths[n]
            extra, is_text = wanted * (wanted <= spare), n in block.text_columns
            spare -= extra
            style: Any = {"justify": "left" if is_text else "right", "overflow": "fold"}
            table.add_column(block.headers[n], width=widths[n] + extra, **style)
        for row in zip(*(columns[n] for n in part), strict=True):
            if part is parts[0] or set(row[len(names) :]) - {"", "-"}:
                table.add_row(*row)
        if table.rows:
            console.print(table)


def print_sections(sections: Iterable[blocks.Section]) -> None:
    for section in sections:
        say(f"\n{section.title}", "bold")
        for block in section.blocks:
            say(block) if isinstance(block, str) else _print_table(block)
