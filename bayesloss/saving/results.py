"""Every kind of result, to and from a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from bayesloss.errors import require_known
from bayesloss.inference.model.carriers import carrier_slots
from bayesloss.results.bootstrap import Bootstrap
from bayesloss.results.comparison import (
    UNSAMPLED,
    Comparison,
    analysed,
    fits_of,
    semiparametric_of,
    shown_posterior,
)
from bayesloss.results.fit import Fit
from bayesloss.results.posterior import Posterior
from bayesloss.results.ranking import Ranking
from bayesloss.results.result import Reported, Result, provenance_of, source_of, uncertainty_of
from bayesloss.results.stack import Stack
from bayesloss.saving import archive, entries, observations
from bayesloss.saving.entries import Decoder, Entry

_KINDS = {"delta": "Fit", "posterior": "Posterior", "bootstrap": "Bootstrap"}
_STACK_COLUMNS = ("elpd", "se", "p_loo", "largest_pareto_k", "doubted_claims", "weight")


def _entry(result: Result | None) -> Entry | None:
    return None if result is None else entries.encoded(uncertainty_of(result))


def _kept_columns(result: Result, asked: Any) -> list[Any]:
    """Those that any of its formulas uses, and those asked for."""
    parts = [result[key] for key in result] if isinstance(result, Ranking) else []
    fitted = [uncertainty_of(each).fitted for each in (result, *parts)]
    tables = [getattr(each.observations.claims, "covariates", None) for each in fitted]
    known = list(dict.fromkeys(name for table in tables if table is not None for name in table))
    asked = (known if asked == "all" else [asked]) if isinstance(asked, str) else list(asked)
    for name in asked:
        require_known("column", name, known)
    return asked + [name for each in fitted if each.design for name in each.design.covariates.frame]


def save(result: Reported, path: Any, columns: Any) -> None:
    if isinstance(result, Result):
        given, result = result, source_of(result)
        content = _encoded(result, columns) | {"portfolio": given is not result}
    else:
        from bayesloss.saving import forecasts  # slow to import

        content = forecasts.encoded(result)
    made = provenance_of(result)
    job = {k: v for k, v in made.job.items() if k != UNSAMPLED or not content.get("posterior")}
    archive.write(path, content | {"versions": made.versions, "job": job})


def _encoded(result: Result, columns: Any) -> Entry:
    kept = _kept_columns(result, columns)

    def claims_of(result: Result) -> Entry:
        return observations.encoded(uncertainty_of(result).fitted.observations, kept)

    if isinstance(result, Comparison):
        content: Entry = {"kind": "Comparison", "claims": claims_of(result.average)}
        content |= {"notes": result.notes, "analysed": result.average is not result}
        content["fits"] = list(map(entries.encoded, fits_of(result)))
        content["posterior"] = _entry(shown_posterior(result))
        return content | {"semiparametric": _entry(semiparametric_of(result))}
    if isinstance(result, Stack):
        first, members = uncertainty_of(result.best).fitted.observations.claims, []
        for name, row in result.table.iterrows():
            # The claims of two posteriors may differ in their covariates.
            is_shared = uncertainty_of(result[name]).fitted.observations.claims is first
            own = {"name": name, "claims": None if is_shared else claims_of(result[name])}
            own["result"] = _entry(result[name])
            members.append(own | {key: row[key] for key in _STACK_COLUMNS})
        return {"kind": "Stack", "claims": claims_of(result.best), "members": members}
    kind = _KINDS[uncertainty_of(result).kind]
    return {"kind": kind, "claims": claims_of(result), "result": _entry(result)}


def _comparison(content: Entry, decoder: Decoder) -> Comparison:
    fits = list(map(decoder.fit, content["fits"]))
    for fit, slot in zip(fits, carrier_slots([fit.fitted.model for fit in fits]), strict=True):
        if objective := fit.fitted.objective:
            fit.fitted = replace(fit.fitted, objective=objective.with_slot(slot))
    saved = content["posterior"], content.get("semiparametric")
    posterior, answer = (Posterior(decoder.posterior(entry)) if entry else None for entry in saved)
    ranking = Comparison(fits, content["notes"])
    # Before format 6, a ranking from the main job is known by what that job added.
    was_analysed = any(saved) or bool({"seed", "source"} & content.get("job", {}).keys())
    was_analysed = content.get("analysed", was_analysed)
    return analysed(ranking, answer, posterior) if was_analysed else ranking


def _stack(members: list[Entry], shared: Decoder, families: Sequence[type]) -> Stack:
    def posterior(member: Entry) -> Posterior:
        own = member["claims"] and Decoder(observations.decoded(member["claims"]), families)
        return Posterior((own or shared).posterior(member["result"]))

    posteriors = {member["name"]: posterior(member) for member in members}
    rows = [[member[key] for key in _STACK_COLUMNS] for member in members]
    table = pd.DataFrame(rows, pd.Index(list(posteriors), name="family"), _STACK_COLUMNS, float)
    return Stack(posteriors, table)


def load(path: Any, families: Sequence[type] = ()) -> Any:
    """Open a result, a forecast or a quote that `save` or the command wrote.

    Nothing in the file is run as code.

    Parameters
    ----------
    path
        The file's name.
    families
        A list of any distribution classes of your own that the result uses.

    Returns
    -------
    Fit, Posterior, Bootstrap, Comparison, Stack, Portfolio, Forecast or Quote
        Whichever was saved, with the same figures.

    Raises
    ------
    InputError
        If the file is damaged, or is in the format of a later release.

    Examples
    --------
    >>> bl.fit(bl.datasets.load("danish_fire"), "burr12").save("danish.bayesloss")
    >>> round(bl.load("danish.bayesloss").aic, 1)
    6671.1
    """
    with archive.reading(path) as content:
        if content["kind"] == archive.FORECAST:
            from bayesloss.saving import forecasts  # slow to import

            return forecasts.decoded(content)
        if content["kind"] == archive.QUOTE:
            from bayesloss.saving import quotes  # slow to import

            return quotes.decoded(content)
        decoder = Decoder(observations.decoded(content["claims"]), families)
        result = {
            "Fit": lambda: Fit(decoder.fit(content["result"])),
            "Posterior": lambda: Posterior(decoder.posterior(content["result"])),
            "Bootstrap": lambda: Bootstrap(decoder.bootstrap(content["result"])),
            "Comparison": lambda: _comparison(content, decoder),
            "Stack": lambda: _stack(content["members"], decoder, families),
        }[content["kind"]]()
        members = [result[key] for key in result] if isinstance(result, Comparison | Stack) else []
        for each in (result, *members):
            provenance_of(each).versions = content["versions"]
        provenance_of(result).job = content.get("job", {})
        return result.portfolio() if content.get("portfolio") else result
