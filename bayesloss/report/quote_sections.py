"""A quote's tables in the market's words, for the page and the terminal."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.analysis.quote_findings import QuoteFindings
from bayesloss.formatting import briefly
from bayesloss.quoting.quote import parts_of
from bayesloss.report.blocks import Section, Table, decimals, figure, sentence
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
    "treaty terms": "Annual terms",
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
    if value < 5e-5:
        return "under 0.01%" if value > 1e-12 else "0%"
    if 0.9995 <= value <= 1:
        return "over 99.9%" if value < 1 - 1e-9 else "100%"
    return f"{value:.{1 if value > 0.1 else 2}%}"


def _money(table: pd.DataFrame, *columns: str) -> Callable[[Any], str]:
    """All amounts of a table have the same decimals: none, unless they are all small."""
    amounts = table.filter(columns).abs()
    largest = amounts.where(amounts < np.inf).max(axis=None)
    places = int(np.clip(4 - np.floor(np.log10(largest)), 0, 12)) if largest > 0 else 0
    return lambda value: "infinite" if np.isinf(value) else decimals(value + 0.0, places)


def _by_cover(names: Sequence[str], rows: list[list[str]]) -> Iterator[Table]:
    """A column for each cover, in as many tables as the page needs."""
    cells = np.array([["", *names], *rows], object)
    for part in np.array_split(np.arange(1, len(names) + 1), -(-len(names) // _MOST_COVERS)):
        headers, *own = cells[:, [0, *part]].tolist()
        yield Table(headers, own)


def _rows(table: pd.DataFrame, *wanted: tuple[str, str, Callable[[Any], str]]) -> list[list[str]]:
    """For those columns that the table has, and that hold a figure."""
    shown = (each for each in wanted if each[1] in table and table[each[1]].notna().any())
    return [[label, *map(spelt, table[column])] for label, column, spelt in shown]


def _intervals(
    table: pd.DataFrame, confidence: float, money: Callable[[Any], str]
) -> list[list[str]]:
    if (table["lower"] == table["upper"]).all():
        return []
    ends = (f"{percent(confidence)} interval: from", "lower", money), ("to", "upper", money)
    return [[f"\u2003{row[0]}", *row[1:]] for row in _rows(table, *ends)]


def prices(findings: QuoteFindings) -> Section:
    table, programme = findings.tables["quote"], findings.quote.programme
    has_swing = np.array([bool(cover.swing) for cover in programme.covers])
    is_quoted = table.filter(["quoted_premium"]).notna().any(axis=1) | has_swing
    money = _money(table, "expected_loss")
    has_limit = table["p_exhaust"].any()
    rows = _rows(table, ("Expected loss", "expected_loss", money))
    rows += _intervals(table, parts_of(findings.quote)[1].confidence, money)
    if table["mc_error"].any():
        rows += _rows(table, ("\u2003Monte Carlo error", "mc_error", lambda x: money(x or np.nan)))
    rows += _rows(
        table,
        ("Standard deviation", "sd", money),
        ("Chance of attaching", "p_attach", _rate),
        *[("Chance of exhausting", "p_exhaust", _rate)] * int(has_limit),
        ("Present value of the loss", "present_value", money),
        ("Load", "load", money),
        ("Upfront premium", "upfront_premium", money),
        ("Rate on line", "rate_on_line", _rate),
        ("Rate on subject premium", "rate", _rate),
    )
    rows += _rows(
        table[is_quoted].reindex(table.index),
        ("Quoted premium", "quoted_premium", money),
        ("\u2003Expected premium in all", "expected_premium", money),
        ("\u2003Expected commission", "expected_commission", money),
        ("\u2003Expected loss ratio", "loss_ratio", _rate),
        ("\u2003Chance of a loss", "p_loss", _rate),
    )
    covers = programme.covers
    after = {
        "reinstatement premiums": any(any(getattr(c, "reinstatements", ()) or ()) for c in covers),
        "commissions": "expected_commission" in table,
        f"brokerage of {percent(programme.brokerage)}": programme.brokerage,
    }
    met = "the present value of the loss" if "present_value" in table else "the expected loss"
    note = "Amounts are for the share placed, after all terms. The upfront premium meets "
    note += met + " and the load" * ("load" in table)
    deducted = " and ".join(filter(after.get, after))
    note += f", after {deducted}." if deducted else "."
    if (table["lower"] != table["upper"]).any():
        note += " The interval is for the expected loss, and not for the year's outcome."
    return Section("The quote", [*_by_cover(list(table["cover"]), rows), note])


def blend(findings: QuoteFindings) -> Iterator[Section]:
    table, programme = findings.tables["quote"], findings.quote.programme
    if "exposure_loss" not in table:
        return
    money = _money(table, "expected_loss")
    rows = _rows(
        table,
        ("Expected loss by experience", "experience_loss", money),
        ("Expected loss by exposure", "exposure_loss", money),
        ("Blended expected loss", "expected_loss", money),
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
    tables, (background, workings) = findings.tables, parts_of(findings.quote)
    if "burning_cost" not in tables:
        return
    table, year = tables["burning_cost"].set_index("cover"), background.year or "the year priced"
    rows, notes = [], ["Amounts are for the share placed, on each claim, before any annual terms."]
    money = _money(table, "fitted")
    if "history" in tables:
        column = "as_if" if "as_if" in tables["history"] else "reported"
        years = _as_columns(tables["history"], "year", column)[table.index]
        rows = [
            [f"{year}, {column.replace('_', ' ')}", *map(money, row)]
            for year, row in years.iterrows()
        ]
    rows += _rows(
        table,
        ("Average year, as reported", "reported", money),
        ("Average year, developed", "developed", money),
        (f"Burning cost, as if in {year}", "as_if", money),
        ("Fitted cost", "fitted", money),
    )
    if "developed" in table:
        notes.append(f"As if: developed to ultimate, and at the costs and the exposure of {year}.")
    elif "as_if" in table:
        notes.append(f"As if: with the number of claims that is expected in {year}.")
    blocks = _by_cover(list(table.index), rows + _intervals(table, workings.confidence, money))
    yield Section("Burning cost and fitted cost", [*blocks, " ".join(notes)])


def bridge(findings: QuoteFindings) -> Iterator[Section]:
    if (table := findings.tables.get("bridge")) is None:
        return
    changes = _as_columns(table, "step", "change")
    inuring = " and inuring" * (len(findings.quote.programme.stages) > 1)
    names = _STEPS | {"treaty terms": f"Annual terms{inuring}"}
    changes = changes.loc[[step for step in _STEPS if step in changes.index]]
    money = _money(table, "cost")
    rows = []
    for n, (step, row) in enumerate(changes.iterrows()):
        cells = ("+" * bool(n and x > 0) + money(x if x or not n else np.nan) for x in row)
        rows.append([names[str(step)], *cells])
    rows.append(["Expected loss", *map(money, table.groupby("cover", sort=False)["cost"].last())])
    yield Section("From burning cost to expected loss", [*_by_cover(list(changes), rows)])


def _as_it_is(table: pd.DataFrame, headers: Sequence[str], spelt: Callable[[Any], str]) -> Table:
    """A column of years has no separators."""
    columns, texts = [], [0]
    for n, (_, cells) in enumerate(table.items()):
        is_years = cells.map(lambda x: isinstance(x, int | float) and x in range(1800, 2200)).all()
        number = "{:.0f}".format if is_years else spelt
        columns.append([x if isinstance(x, str) else number(x) for x in cells])
        if all(isinstance(x, str) and not x[-1:].isdigit() for x in cells):
            texts.append(n)
    return Table(headers, list(zip(*columns, strict=True)), tuple(texts))


def claims(findings: QuoteFindings) -> Iterator[Section]:
    tables, year = findings.tables, parts_of(findings.quote)[0].year
    if (table := tables.get("largest_claims")) is not None:
        headers = [f"As if in {year}" if name == "as_if" else sentence(name) for name in table]
        note = [f"As if: the amount incurred, at the costs of {year}."] * ("as_if" in table)
        yield Section("The largest claims", [_as_it_is(table, headers, figure), *note])
    if (table := tables.get("triangle")) is not None:
        # In thousands or millions, so that every age fits across the page.
        largest, table = table.drop(columns="year").max(axis=None), table.set_index("year")
        unit, size = ("millions", 1e6) if largest >= 1e10 else ("thousands", 1e3)
        size, blocks = size if largest >= 1e6 else 1, list[str | Table]()
        for ages in np.array_split(table.columns, -(-table.shape[1] // _MOST_AGES)):
            part = (table[ages] / size).dropna(how="all")
            cells = part.map("{:,.0f}".format if size > 1 else figure).where(part.notna(), "")
            rows = [[str(year), *row] for year, row in cells.iterrows()]
            blocks.append(Table(["Year", *ages], rows))
        about = "The listed claims as incurred, by year of loss and months since its start"
        yield Section("The triangle", [*blocks, about + f", in {unit}" * (size > 1) + "."])


def net_results(findings: QuoteFindings) -> Iterator[Section]:
    if "totals" not in (tables := findings.tables):
        return
    totals, errors = (tables[name].set_index("basis") for name in ("totals", "totals_errors"))
    money = _money(totals, "mean", "sd")
    periods = tables["return_periods"].set_index("return_period")

    def cells(values: Any, errors: Any) -> Iterator[str]:
        for value, error in zip(values, errors, strict=True):
            share = error / value if 0 < value < np.inf else 0
            yield from (money(value), f"{share:.2%}" if share >= 5e-5 else "")

    names = {"mean": "Mean", "sd": "Standard deviation"}
    rows = [[names.get(name, name), *cells(totals[name], errors[name])] for name in totals]
    rows += [
        [f"1 in {n:,.0f} years", *cells(x.iloc[:3], x.iloc[3:])] for n, x in periods.iterrows()
    ]
    floor = parts_of(findings.quote)[0].floor
    note = (
        f"Annual losses{f' from the claims above {briefly(floor)}' if floor else ''}, without "
        f"premiums, in {tables['totals'].attrs['years']:,} simulated years. \u00b1 is the Monte "
        "Carlo standard error. VaR is the loss at that percentile, and TVaR is the mean of the "
        "years beyond it."
    )
    headers = ["", "Gross", "\u00b1", "Ceded", "\u00b1", "Net", "\u00b1"]
    yield Section("Gross, ceded and net", [Table(headers, rows), note])
    rows = [
        [f"After {name}", *cells(figures[::2], figures[1::2])]
        for name, *figures in tables["capital"].to_numpy()
    ]
    rows[0] = ["Gross", *rows[0][1:3], "", ""]
    level = percent(findings.quote.programme.capital_level)
    note = f"Capital is the TVaR {level} of the annual loss that the insurer keeps, less its mean."
    headers = ["", "Capital", "\u00b1", "Saved by the cover", "\u00b1"]
    yield Section("Capital", [Table(headers, rows), note])


def terms(findings: QuoteFindings) -> Iterator[Section]:
    tables, workings = findings.tables, parts_of(findings.quote)[1]
    yield Section("Terms", [Table(["Item", "Terms"], tables["terms"].to_numpy().tolist(), (0, 1))])
    if (paid := tables.get("payment_pattern")) is not None:
        programme = findings.quote.programme
        source = "as given" if programme.payment_pattern else "from the listing's paid amounts"
        shares = ", ".join(f"{share:.0%}" for share in paid["paid"])
        blocks: list[str | Table] = [f"Paid by the end of each year, {source}: {shares}."]
        if programme.index_clause:
            rise = f"{workings.index_factor - 1:.1%}"
            blocks.append(f"The index clause lifts each layer's attachment and limits by {rise}.")
        yield Section("Payment pattern", blocks)


def inputs(findings: QuoteFindings) -> Iterator[Section]:
    for name, title in _INPUTS.items():
        if (table := findings.tables.get(name)) is not None:
            cells = _as_it_is(table, list(table), "{:,.12g}".format)
            yield Section(f"{title}, as given", [cells, *table.attrs.values()])


def sources(findings: QuoteFindings) -> Iterator[Section]:
    tables, (background, workings) = findings.tables, parts_of(findings.quote)
    yield Section("What was assumed", [*findings.quote.notes])
    files = tables["files"].to_numpy() if "files" in tables else ()
    rows = [(f"{file} ({holds}), SHA-256", digest) for file, holds, digest in files]
    versions = ", ".join(f"{name} {number}" for name, number in background.versions.items())
    rows += [("Made with", versions), ("Seed", str(workings.seed))]
    yield Section("To reproduce this", [Table(["Item", "Value"], rows, (0, 1))])
