"""A quote, to and from a file. The keys here are the format: keep them."""

from typing import Any

from bayesloss.errors import InputError
from bayesloss.quoting.annual_law import AnnualLaw
from bayesloss.quoting.net_results import NetResults
from bayesloss.quoting.quote import Quote, Workings, parts_of
from bayesloss.quoting.sources import Background
from bayesloss.saving import archive
from bayesloss.saving.entries import GIVEN, Entry, decoded_inputs, fields, keyed
from bayesloss.treaty.programme import NOT_SAVED
from bayesloss.treaty.tables import as_tables, programme_from

# The keys of a record's fields, in their order.
_LAW = ("values", "probabilities", "beyond", "years")
_ABOUT = ("summary", "year", "floor", "notes", "warnings")
_NET = ("means", "errors", "saving_errors")
_WORKINGS = ("payment_pattern", "index_factor", "confidence", "seed")


def _net_entry(workings: Workings) -> Entry:
    try:
        retained, ceded, *figures = workings.net_results()
    except InputError as error:  # a book that is only of the tail has none
        return {"refusal": str(error)}
    laws = [keyed(_LAW, law) for law in (*retained, ceded)]
    return {"laws": laws} | keyed(_NET, figures)


def save(quote: Quote, path: Any) -> None:
    background, workings = parts_of(quote)
    content = keyed(_ABOUT, background[:5]) | keyed(_WORKINGS, workings[2:])
    content |= {
        "kind": archive.QUOTE,
        "programme": as_tables(quote.programme),
        "table": quote.table,
        "errors": quote.errors,
        "net": _net_entry(workings),
        "exhibits": workings.exhibits(),
        "inputs": [keyed(GIVEN, each) for each in background.inputs],
        "versions": background.versions,
    }
    archive.write(path, content)


def decoded(content: Entry) -> Quote:
    net, exhibits, results = content["net"], content["exhibits"], None
    if "refusal" not in net:
        *retained, ceded = (AnnualLaw(*fields(_LAW, law)) for law in net["laws"])
        results = NetResults(retained, ceded, *fields(_NET, net))

    def net_results() -> NetResults:
        if results is None:
            raise InputError(net["refusal"])
        return results

    about: Any = [*fields(_ABOUT, content), list(decoded_inputs(content)), content["versions"]]
    workings = Workings(net_results, lambda: exhibits, *fields(_WORKINGS, content))
    exposure = NOT_SAVED if "exposure_loss" in content["table"] else None
    programme = programme_from(content["programme"], exposure_rate=exposure)
    if len(programme.covers) != len(content["table"]):
        raise ValueError("its table is not that of its programme")
    return Quote(programme, content["table"], content["errors"], Background(*about), workings)
