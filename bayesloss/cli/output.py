"""Sections for the terminal, and strict JSON for programs."""

import io
import json
import math
import re
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.table import Table

from bayesloss.report import blocks

if TYPE_CHECKING:
    from bayesloss.analysis.findings import Findings

_PROSE_WIDTH = 100
_TABLE_WIDTH = 1000  # no figure is cut to fit a narrow window
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def count(claims: float) -> float:
    return int(claims) if float(claims).is_integer() else claims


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


def tables_as_json(tables: dict[str, Any]) -> dict[str, Any]:
    notes = {name: note for name, table in tables.items() if (note := table.attrs.get("note"))}
    return {name: table.to_dict("records") for name, table in tables.items()} | {
        "table_notes": notes
    }


def findings_as_json(findings: "Findings") -> dict[str, Any]:
    answer, family, ranking = findings.answer, findings.family, findings.ranking
    tables = tables_as_json(findings.tables)
    rows = tables.pop("ranking", [])
    tables["table_notes"].pop("ranking", None)
    return {
        "claims": count(answer.fitted.observations.tally.count),
        "answer": answer.fitted.family,
        "best": family and family.fitted.family,
        "tail": family and family.fitted.tail,
        "threshold": family and family.fitted.threshold,
        "intervals": answer.kind,
        "families": [
            row | {"params": ranking[row["family"]].params} if ranking else row for row in rows
        ],
        **tables,
        "notes": findings.notes,
        "warnings": findings.warnings,
    }


def printable(text: str) -> str:
    """Users' text can neither steer the terminal nor fail to be encoded."""
    encoding = sys.stdout.encoding or "utf-8"
    shown = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def remark(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _console(**options: Any) -> Console:
    return Console(markup=False, highlight=False, emoji=False, **options)


def say(content: str | Table, style: str | None = None) -> None:
    if isinstance(content, Table):
        _console(width=_TABLE_WIDTH).print(content)
        return
    console = _console()
    width = min(console.width, _PROSE_WIDTH)
    console.print(printable(content), style=style, width=width, soft_wrap=not sys.stdout.isatty())


def aside(content: str | Table, style: str | None = None) -> None:
    """As `say`, but plainly and on stderr, where it goes above any progress bars."""
    console = _console(width=_TABLE_WIDTH, file=io.StringIO(), force_terminal=False)
    console.print(content)
    remark(console.file.getvalue().removesuffix("\n"))  # type: ignore[attr-defined]


def print_sections(sections: Iterable[blocks.Section], say: Callable[..., None] = say) -> None:
    for section in sections:
        say(f"\n{section.title}", "bold")
        for block in section.blocks:
            if isinstance(block, str):
                say(block)
                continue
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
            )
            for n, header in enumerate(block.headers):
                table.add_column(header, justify="left" if n in block.text_columns else "right")
            for row in block.rows:
                table.add_row(*map(printable, row))
            say(table)
