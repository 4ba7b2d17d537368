"""Everything that the command prints and a report shows, gathered from a result."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.compute.devices import in_parallel
from bayesloss.data.layers import Layer
from bayesloss.errors import BayeslossWarning
from bayesloss.inference import quantities
from bayesloss.results.analysis import point_figures
from bayesloss.results.arguments import checked_levels, usual_levels
from bayesloss.results.averaging import plausible
from bayesloss.results.comparison import Comparison
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior
from bayesloss.results.quote import layer_costs


@dataclass
class Findings:
    source: str
    ranking: Comparison | None
    # Where the intervals come from, and the point fit, if there is one.
    result: Fit | Posterior
    fit: Fit | None
    versions: dict[str, str]
    notes: list[str]
    warnings: list[str]
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    @staticmethod
    def of(subject: Any, levels: Any = None, layers: Sequence[Layer] = ()) -> "Findings":
        ranking = subject if isinstance(subject, Comparison) else None
        job = ranking._job if ranking else {}
        first = ranking.best if ranking else subject
        result = (ranking and ranking.posterior) or first
        findings = Findings(
            job.get("source", "The claims"),
            ranking,
            result,
            first if isinstance(first, Fit) else None,
            subject._versions,
            [*result._evidence.claims._notes, *(ranking.notes if ranking else ())],
            list(job.get("warnings", ())),
        )
        if isinstance(result, Posterior) and result.warnings:
            findings.warnings.append(result._caution())
        levels = job.get("levels", usual_levels(result.tail)) if levels is None else levels
        with findings.listening():
            findings._tabulate(checked_levels(levels, result.tail), layers)
        return findings

    @contextmanager
    def listening(self) -> Iterator[None]:
        """Gather warnings. A second one on the same tail would add nothing."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", BayeslossWarning)
            yield
        said = [*self.warnings, *(str(warning.message) for warning in caught)]
        on_tail = [text for text in said if text.startswith("the claims contradict")]
        self.warnings = list(
            dict.fromkeys(text for text in said if text not in on_tail[1:] or text == on_tail[0])
        )

    def _tabulate(self, levels: np.ndarray, layers: Sequence[Layer]) -> None:
        self.tables["risk"] = self._with_other_families(
            self.result.risk(levels),
            lambda fit: point_figures(fit, quantities.VAR_AND_TVAR, levels),
        )
        if layers:
            self.tables["layers"] = self._with_other_families(
                layer_costs(self.result, layers),
                lambda fit: layer_costs(fit, layers, False)["estimate"],
            )
        self.tables["parameters"] = self.result.summary().reset_index()
        if self.ranking:
            self.tables["ranking"] = self.ranking.table.reset_index()

    def _with_other_families(self, table: pd.DataFrame, ask: Callable[[Fit], Any]) -> pd.DataFrame:
        """Beside each figure, the range and Akaike average of the plausible families' estimates."""
        ranking = self.ranking
        if ranking is None or len(weights := plausible(ranking._weights())) < 2:
            return table
        found = np.array(in_parallel(lambda key: np.ravel(ask(ranking[key])), weights))
        table["families_lower"], table["families_upper"] = found.min(axis=0), found.max(axis=0)
        table["families_average"] = np.array(list(weights.values())) @ found
        table.attrs["families"] = len(weights)
        return table
