"""A quote, to and from a file. The keys here are the format: keep them."""

from typing import Any

from bayesloss.errors import InputError
from bayesloss.quoting.net_results import NetResults
from bayesloss.quoting.quote import Quote, Workings, parts_of
from bayesloss.saving import archive
from bayesloss.saving.entries import Entry
from bayesloss.treaty.programme import NOT_SAVED
from bayesloss.treaty.tables import as_tables, programme_from


def save(quote: Quote, path: Any) -> None:
    background, workings = parts_of(quote)
    try:
        net: Any = workings.net_results()
    except InputError as error:  # a book that is only of the tail has none
        net = {"refusal": str(error)}
    content = {"kind": archive.QUOTE, "table": quote.table, "errors": quote.errors}
    content |= {"programme": as_tables(quote.programme), "versions": background.versions}
    content |= workings._asdict() | {"net_results": net, "exhibits": workings.exhibits()}
    archive.write(path, content)


def decoded(content: Entry) -> Quote:
    net, exhibits = content["net_results"], content["exhibits"]
    results = None if "refusal" in net else archive.restored(NetResults, net)

    def net_results() -> NetResults:
        if results is None:
            raise InputError(net["refusal"])
        return results

    stored = {"net_results": net_results, "exhibits": lambda: exhibits}
    workings = archive.restored(Workings, content | stored)
    exposure = NOT_SAVED if "exposure_loss" in content["table"] else None
    programme = programme_from(content["programme"], exposure_rate=exposure)
    if len(programme.covers) != len(content["table"]):
        raise ValueError("its table is not that of its programme")
    return Quote(programme, content["table"], content["errors"], workings)
