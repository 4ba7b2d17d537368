"""Write the simulated broker's workbook that comes with the package."""

from pathlib import Path

import numpy as np
import pandas as pd
from openpyxl.styles import Font

from bayesloss.data.listings.simulation import Scenario

WORKBOOK = Path(__file__).parents[1] / "bayesloss/data/bundled/motor.xlsx"
BOOK = Scenario(claims=400, threshold=250_000, tail_index=2.0, settling=2.5, foresight=0.8)
# The simulator's first year is 2015.
LATER = 2


def sheets() -> dict[str, tuple[str, pd.DataFrame]]:
    """By name: the title, and the table."""
    rows, exposure, _ = BOOK.simulate(seed=4)
    # An open claim has had interim payments, which near three fifths of its amount.
    age = (rows["as_at"] - rows["loss_date"]).dt.days / 365
    share = np.where(rows["status"] == "closed", 1, 0.6 * -np.expm1(-age / 4))
    paid = (share * rows["incurred"]).round()
    later = pd.DateOffset(years=LATER)
    claims = {
        "Claim": rows["claim"].map("MT-{:05}".format),
        "Loss date": (rows["loss_date"] + later).dt.date,
        "As at": (rows["as_at"] + later).dt.date,
        "Paid": paid,
        "Outstanding": rows["incurred"] - paid,
        "Status": rows["status"].str.title(),
    }
    years = exposure.index + LATER
    index = (100 * (1 + BOOK.trend) ** np.arange(len(years))).round(1)
    profile = {
        "Limit": [2_500_000, 5_000_000, 10_000_000, 25_000_000],
        "Policies": [22_000, 44_000, 118_000, 38_000],
        "Premium": [11_000_000, 25_000_000, 76_000_000, 28_000_000],
    }
    return {
        "Claims": (
            "Simulated motor claims that have reached EUR 250,000, from the ground up",
            pd.DataFrame(claims).sort_values(["Claim", "As at"]),
        ),
        "Exposure": (
            "Insured vehicles",
            pd.DataFrame({"Year": years, "Vehicles": 150 * exposure.values}),
        ),
        "Index": (
            "Cost of claims, with next year's estimate",
            pd.DataFrame({"Year": years, "Index": index}),
        ),
        "Profile": ("Next year's policies, in EUR", pd.DataFrame(profile)),
    }


if __name__ == "__main__":
    with pd.ExcelWriter(WORKBOOK, engine="openpyxl") as writer:
        for name, (title, table) in sheets().items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2)
            sheet = writer.sheets[name]
            sheet["A1"], sheet["A1"].font, sheet.freeze_panes = title, Font(bold=True), "A4"
            for header, *cells in sheet.iter_cols(min_row=3):
                sheet.column_dimensions[header.column_letter].width = 14
                if header.value in (
                    "Paid",
                    "Outstanding",
                    "Vehicles",
                    "Limit",
                    "Policies",
                    "Premium",
                ):
                    for cell in cells:
                        cell.number_format = "#,##0"
