"""A quote's tables in the market's words, for the page and the terminal."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.quote_findings import QuoteFindings
from bayesloss.quoting.quote import parts_of
from bayesloss.report.blocks import Section, Table, figure, sentence
from bayesloss.treaty.wording import percent

_MOST_COVERS, _MOST_AGES = 6, 12
_STEPS = {
    "burning cost": "Burning cost, as reported",
    "open claims": "Development of open claims",
    "late claims": "Claims not yet reported",
    "exposure": "Growth of the book",
    "cost level": "Inflation",
    "frequency level": "Change in frequency",
    "severity law": "Fitted sizes in place of the claims",
    "profile": "Next year's policies",
    "index clause": "Index clause",
    "exposure rating": "Blend with the exposure rate",
    "treaty terms": "Annual terms and inuring",
}
_INPUTS = {
    "exposure": "Exposure",
    "index": "Claims index",
    "pattern": "Development pattern",
    "profile": "Next year's policies",
    "risk_profile": "Risk profile",
}


def _rate(value: float) -> str:
    if not np.isfinite(value):
        return figure(value)
    return "under 0.01%" if 1e-12 < value < 5e-5 else f"{value:.{1 if value > 0.1 else 2}%}"


def _by_cover(names: Sequence[str], rows: list[list[str]]) -> list[str | Table]:
    """A column for each cover, in as many tables as the page needs."""
    parts = np.array_split(np.arange(len(names)), -(-len(names) // _MOST_COVERS))
    return [
        Table(
            ["", *(names[n] for n in part)], [[row[0], *(row[n + 1] for n in part)] for row in rows]
        )
        for part in parts
    ]


def _rows(table: pd.DataFrame, *wanted: tuple[str, str, Callable[[Any], str]]) -> list[list[str]]:
    """For those columns that the table has, and that hold a figure."""
    shown = (each for each in wanted if each[1] in table and table[each[1]].notna().any())
    return [[label, *map(spelt, table[column])] for label, column, spelt in shown]


def _intervals(table: pd.DataFrame, confidence: float) -> list[list[str]]:
    if (table["lower"] == table["upper"]).all():
        return []
    ends = (f"{percent(confidence)} interval: from", "lower", figure), ("to", "upper", figure)
    return [[f"\u2003{row[0]}", *row[1:]] for row in _rows(table, *ends)]


def prices(findings: QuoteFindings) -> Section:
    table, programme = findings.tables["quote"], findings.quote.programme
    is_quoted = [bool(cover.swing) for cover in programme.covers]
    is_quoted |= table.get("quoted_premium", table["lower"] * np.nan).notna()
    has_limit = table["p_exhaust"].any()
    rows = _rows(table, ("Expected loss", "expected_loss", figure))
    rows += _intervals(table, parts_of(findings.quote)[1].confidence)
    if table["mc_error"].any():
        rows += _rows(
            table, ("\u2003Monte Carlo error", "mc_error", lambda x: figure(x or np.nan, 2))
        )
    rows += _rows(
        table,
        ("Standard deviation", "sd", figure),
        ("Chance of attaching", "p_attach", _rate),
        *[("Chance of exhausting", "p_exhaust", _rate)] * int(has_limit),
        ("Present value of the loss", "present_value", figure),
        ("Load", "load", figure),
        ("Upfront premium", "upfront_premium", figure),
        ("Rate on line", "rate_on_line", _rate),
        ("Rate on subject premium", "rate", _rate),
    )
    rows += _rows(
        table[is_quoted].reindex(table.index),
        ("Quoted premium", "quoted_premium", figure),
        ("\u2003Expected premium in all", "expected_premium", figure),
        ("\u2003Expected commission", "expected_commission", figure),
        ("\u2003Expected loss ratio", "loss_ratio", _rate),
        ("\u2003Chance of a loss", "p_loss", _rate),
    )
    covers = programme.covers
    after = {
        "reinstatement premiums": any(any(getattr(c, "reinstatements", 0) or ()) for c in covers),
        "commissions": "expected_commission" in table,
        f"brokerage of {percent(programme.brokerage)}": programme.brokerage,
    }
    met = "the present value of the loss" if "present_value" in table else "the expected loss"
    note = "Amounts are for the share placed, after all terms. The upfront premium meets "
    note += met + " and the load" * ("load" in table)
    note += (
        "".join([", after ", " and ".join(filter(after.get, after))]) * any(after.values()) + "."
    )
    if (table["lower"] != table["upper"]).any():
        note += " The interval is for the expected loss, and not for the year's outcome."
    return Section("The quote", [*_by_cover(list(table["cover"]), rows), note])


def blend(findings: QuoteFindings) -> Iterator[Section]:
    table, programme = findings.tables["quote"], findings.quote.programme
    if "exposure_loss" not in table:
        return
    rows = _rows(
        table,
        ("Expected loss by experience", "experience_loss", figure),
        ("Expected loss by exposure", "exposure_loss", figure),
        ("Blended expected loss", "expected_loss", figure),
        ("Weight of experience", "experience_weight", "{:.0%}".format),
        ("Experience rate", "experience_rate", _rate),
        ("Exposure rate", "exposure_rate", _rate),
        ("Blended rate", "blend_rate", _rate),
    )
    note = "The numbers of claims above each amount are blended, and the terms applied to that."
    if programme.experience_weight is None:
        note += (
            " Each side counts by its precision, and the exposure rate is given a coefficient of "
            f"variation of {percent(programme.exposure_cv)}."
        )
    note += " A rate is the expected loss over the subject premium." * ("blend_rate" in table)
    yield Section("Experience and exposure", [*_by_cover(list(table["cover"]), rows), note])


def _as_columns(table: pd.DataFrame, index: str, values: str) -> pd.DataFrame:
    pivoted = table.pivot_table(values, index, "cover", "first", dropna=False, sort=False)
    return pivoted.reindex(index=table[index].unique(), columns=table["cover"].unique())


def burning_cost(findings: QuoteFindings) -> Iterator[Section]:
    tables, (background, _) = findings.tables, parts_of(findings.quote)
    if "burning_cost" not in tables:
        return
    table, year = tables["burning_cost"].set_index("cover"), background.year or "the year priced"
    rows, notes = [], ["Amounts are for the share placed, before annual terms and other layers."]
    if "history" in tables:
        column = "as_if" if "as_if" in tables["history"] else "reported"
        years = _as_columns(tables["history"], "year", column)[table.index]
        rows = [
            [f"{year}, {column.replace('_', ' ')}", *map(figure, row)]
            for year, row in years.iterrows()
        ]
    rows += _rows(
        table,
        ("Average year, as reported", "reported", figure),
        ("Average year, developed", "developed", figure),
        (f"Burning cost, as if in {year}", "as_if", figure),
        ("Fitted cost", "fitted", figure),
    )
    if "developed" in table:
        notes.append(f"As if: developed to ultimate, and at the costs and the exposure of {year}.")
    elif "as_if" in table:
        notes.append(f"As if: with the number of claims that is expected in {year}.")
    blocks = _by_cover(list(table.index), rows + _intervals(table, 0.95))
    yield Section("Burning cost and fitted cost", [*blocks, " ".join(notes)])


def bridge(findings: QuoteFindings) -> Iterator[Section]:
    if (table := findings.tables.get("bridge")) is None:
        return
    changes = _as_columns(table, "step", "change").fillna(0)
    changes = changes.loc[[step for step in _STEPS if step in changes.index]]
    rows = [
        [
            _STEPS[str(step)],
            *("+" * bool(n and x > 0) + figure(x if x or not n else np.nan) for x in row),
        ]
        for n, (step, row) in enumerate(changes.iterrows())
    ]
    rows.append(["Expected loss", *map(figure, table.groupby("cover", sort=False)["cost"].last())])
    yield Section("From burning cost to expected loss", _by_cover(list(changes.columns), rows))


def _cell(value: Any) -> str:
    return value if isinstance(value, str) else figure(value)


def _as_it_is(table: pd.DataFrame, headers: Sequence[str], spelt: Callable[[Any], str]) -> Table:
    """A column of years has no separators."""
    columns, texts = [], [0]
    for number, (_, cells) in enumerate(table.items()):
        is_years = cells.map(lambda x: isinstance(x, int | float) and x in range(1800, 2200)).all()
        columns.append([f"{x:.0f}" if is_years else spelt(x) for x in cells])
        texts += [number] * bool(
            cells.map(lambda x: isinstance(x, str) and not x[-1:].isdigit()).all()
        )
    return Table(headers, list(zip(*columns, strict=True)), tuple(texts))


def claims(findings: QuoteFindings) -> Iterator[Section]:
    tables, year = findings.tables, parts_of(findings.quote)[0].year
    if (table := tables.get("largest_claims")) is not None:
        headers = [f"As if in {year}" if name == "as_if" else sentence(name) for name in table]
        note = [f"As if: the amount incurred, at the costs of {year}."] * ("as_if" in table)
        yield Section("The largest claims", [_as_it_is(table, headers, _cell), *note])
    if (table := tables.get("triangle")) is not None:
        # In thousands or millions, so that every age fits across the page.
        largest, table = table.drop(columns="year").max(axis=None), table.set_index("year")
        unit, size = ("millions", 1e6) if largest >= 1e10 else ("thousands", 1e3)
        size, blocks = size if largest >= 1e6 else 1, list[str | Table]()
        for ages in np.array_split(table.columns, -(-table.shape[1] // _MOST_AGES)):
            part = (table[ages] / size).dropna(how="all")
            rows = [
                [
                    str(year),
                    *("" if np.isnan(x) else f"{x:,.0f}" if size > 1 else figure(x) for x in row),
                ]
                for year, row in part.iterrows()
            ]
            blocks.append(Table(["Year", *ages], rows))
        note = "The listed claims as incurred, by year of loss and months since its start"
        yield Section("The triangle", [*blocks, note + f", in {unit}" * (size > 1) + "."])


def _with_error(value: float, error: float) -> str:
    """As a share of the figure."""
    share = error / value if 0 < value < np.inf else 0
    return figure(value) + (f" \u00b1{share:.1%}" if share >= 5e-4 else "")


def net_results(findings: QuoteFindings) -> Iterator[Section]:
    if "totals" not in (tables := findings.tables):
        return
    totals, errors = (tables[name].set_index("basis") for name in ("totals", "totals_errors"))
    names = {"mean": "Mean", "sd": "Standard deviation"}
    rows = [[names.get(n, n), *map(_with_error, totals[n], errors[n])] for n in totals]
    for row in tables["return_periods"].to_dict("records"):
        cells = (_with_error(row[name], row[f"{name}_error"]) for name in totals.index)
        rows.append([f"1 in {row['return_period']:,.0f} years", *cells])
    note = (
        f"Annual losses, without premiums, from {tables['totals'].attrs['years']:,} simulated "
        "years. \u00b1 is the Monte Carlo standard error, where it reaches 0.05%. VaR 99% is the "
        "loss that one year in 100 exceeds, and TVaR 99% is the mean of such years."
    )
    yield Section("Gross, ceded and net", [Table(["", "Gross", "Ceded", "Net"], rows), note])
    rows = [
        [f"After {name}" if n else "Gross", _with_error(capital, error), figure(saved) if n else ""]
        for n, (name, capital, error, saved) in enumerate(tables["capital"].to_numpy())
    ]
    level = percent(findings.quote.programme.capital_level)
    note = f"Capital is the TVaR {level} of the annual loss that the insurer keeps, less its mean."
    yield Section("Capital", [Table(["", "Capital", "Saved by the cover"], rows), note])


def inputs(findings: QuoteFindings) -> Iterator[Section]:
    tables, (background, workings) = findings.tables, parts_of(findings.quote)
    yield Section("Terms", [Table(["", ""], tables["terms"].to_numpy().tolist(), (0, 1))])
    if (paid := tables.get("payment_pattern")) is not None:
        programme = findings.quote.programme
        source = "as given" if programme.payment_pattern else "from the listing's paid amounts"
        shares = ", ".join(f"{share:.0%}" for share in paid["paid"])
        blocks: list[str | Table] = [f"Paid by the end of each year, {source}: {shares}."]
        if programme.index_clause:
            rise = f"{workings.index_factor - 1:.1%}"
            blocks.append(f"The index clause lifts each layer's attachment and limits by {rise}.")
        yield Section("Payment pattern", blocks)
    for name, title in _INPUTS.items():
        if (table := tables.get(name)) is not None:
            cells = _as_it_is(
                table, list(table), lambda x: x if isinstance(x, str) else f"{x:,.12g}"
            )
            yield Section(f"{title}, as given", [cells, *table.attrs.values()])
    yield Section("What was assumed", [*findings.quote.notes])
    files = tables["files"].to_numpy() if "files" in tables else ()
    rows = [(f"{file} ({holds}), SHA-256", digest) for file, holds, digest in files]
    versions = ", ".join(f"{name} {number}" for name, number in background.versions.items())
    rows += [("Made with", versions), ("Seed", str(workings.seed))]
    yield Section("To reproduce this", [Table(["", ""], rows, (0, 1))])
