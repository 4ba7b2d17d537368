"""Where a quote's book came from: its inputs, and what was noted or warned of on the way."""

from typing import NamedTuple

from bayesloss.book.contents import Contents
from bayesloss.data.io.given import Given
from bayesloss.inference.model.model import SEMIPARAMETRIC
from bayesloss.inference.uncertainty.posterior import PosteriorDraws
from bayesloss.results.result import Provenance, provenance_of, uncertainty_of
from bayesloss.treaty.programme import Programme


class Background(NamedTuple):
    # The claims, in a few words.
    summary: str
    # The year that is priced, if the claims have dates.
    year: int | None
    # The book has no claims below this amount.
    floor: float
    notes: list[str]
    warnings: list[str]
    inputs: list[Given]
    versions: dict[str, str]


def _severity_in_words(families: list[str]) -> str:
    if SEMIPARAMETRIC in families:
        return "The sizes of claims are fitted without assuming a family of distributions."
    return f"The figures and intervals assume that claim sizes follow {' or '.join(families)}."


def background_of(programme: Programme, books: list[Contents]) -> Background:
    """`books` has that of experience, and then any of exposure."""
    book, source = books[0], books[0].source
    made = Provenance() if source is None else provenance_of(source)
    summary, notes, warnings = "", [book.note], list(made.job.get("warnings", ()))
    if outlook := book.outlook:
        summary = outlook.listing
        notes += [f"The trend in claim sizes is {outlook.trend}."]
        notes += [_severity_in_words([outlook.severity]), *outlook.notes]
        warnings += outlook.warnings
    elif source is not None:
        answer = uncertainty_of(source)
        observations, laws = answer.fitted.observations, [law for _, law in answer.members]
        summary = f"{observations.whole.count:,.12g} claims"
        notes += [_severity_in_words([law.fitted.family for law in laws]), *observations.notes]
        posteriors = [law for law in laws if isinstance(law, PosteriorDraws)]
        warnings += [law.caution for law in posteriors if law.warnings]
    floor = max(book.members[0].drawn.payments.least, 0.0)
    notes += [each.note for each in books[1:]]
    inputs = [*(given for each in books for given in each.inputs), *programme.inputs]
    notes, warnings = (list(dict.fromkeys(texts)) for texts in (notes, warnings))
    return Background(summary, book.count.year, floor, notes, warnings, inputs, made.versions)
