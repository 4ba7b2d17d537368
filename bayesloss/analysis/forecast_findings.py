"""Everything that the command prints of a forecast, and that its report shows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.analysis.treaty import terms_in_words
from bayesloss.boundary.caller import recorded_warnings
from bayesloss.data.spelling.layers import Layer
from bayesloss.experience.forecasting import Forecast, outlook_behind, provenance_behind
from bayesloss.experience.outlook import Outlook
from bayesloss.inference.options import forgiven


class ForecastFindings(NamedTuple):
    forecast: Forecast
    outlook: Outlook
    layers: list[Layer]
    # Each but the summary has a block of rows for each layer.
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    has_terms: bool

    @staticmethod
    def of(
        forecast: Forecast, levels: Any = None, layers: Sequence[Layer] = (), **terms: Any
    ) -> "ForecastFindings":
        """`terms` are the aggregate ones."""
        outlook, job = outlook_behind(forecast), provenance_behind(forecast).job
        layers = list(dict.fromkeys(layers)) or [Layer(outlook.book.floor, np.inf)]
        levels = job.get("levels") or (0.99, 0.995) if levels is None else levels
        blocks: dict[str, list[pd.DataFrame]] = {"bridge": [], "history": [], "annual": []}

        def add(name: str, layer: Layer, table: pd.DataFrame) -> None:
            table = table if name == "annual" else table.reset_index()
            blocks[name].append(pd.DataFrame(layer._asdict(), table.index).join(table))

        with recorded_warnings() as caught:
            tables = {"layers": forecast.layer(*np.transpose(layers))}
            for layer in layers:
                add("history", layer, forecast.history(*layer))
                add("annual", layer, annual := forecast.annual(levels, *layer, **terms))
                with forgiven(f"there is no bridge for {layer}"):
                    add("bridge", layer, forecast.bridge(*layer))
        tables |= {
            name: pd.concat(each, ignore_index=True) for name, each in blocks.items() if each
        }
        tables["annual"].attrs["note"] = f"{annual.attrs['note']} {terms_in_words(**terms)}"
        tables["summary"] = forecast.summary().reset_index()
        said = [*job.get("warnings", ()), *outlook.warnings, *caught]
        return ForecastFindings(
            forecast, outlook, layers, tables, list(dict.fromkeys(said)), bool(terms)
        )

    def of_layer(self, name: str, layer: Layer) -> pd.DataFrame:
        """No rows, if that table could not be made."""
        table = self.tables.get(name, self.tables["layers"][:0])
        return table[(table["attachment"] == layer.attachment) & (table["limit"] == layer.limit)]
