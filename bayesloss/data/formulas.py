"""From the text of a formula and a table of covariates to columns of numbers."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.expressions import Expression, sorted_levels
from bayesloss.errors import InputError

INTERCEPT = "Intercept"
MOST_COEFFICIENTS = 2000
_LONGEST, _MOST_CROSSINGS = 5000, 10
_STAND_IN = "_pooled_classes"
_POOLED = re.compile(r"\(\s*1\s*\|\s*(`[^`]+`|[^()|`]+?)\s*\)")


def formulas_by_parameter(formula: Any) -> dict[str, str]:
    """From "age", "shape ~ age", a list of such, or a mapping."""
    if isinstance(formula, Mapping):
        pairs = list(formula.items())
    else:
        pairs = []
        for text in formula if isinstance(formula, list | tuple) else [formula]:
            sides = re.fullmatch(r"([^~`]*)~(.*)", text, re.S) if isinstance(text, str) else None
            name, terms = (sides[1].strip(), sides[2]) if sides else ("", text)
            pairs.append(("scale" if name in ("", "loss") else name, terms))
    if not pairs or not all(isinstance(terms, str) and terms.strip() for _, terms in pairs):
        raise InputError('formula must be text, such as "age + C(region)" or {"shape": "age"}.')
    if len(dict(pairs)) < len(pairs):
        raise InputError("formula: a parameter has two formulas. Join their terms with +.")
    return {name: terms.strip() for name, terms in pairs}


class Columns(NamedTuple):
    names: list[str]
    values: np.ndarray  # (row, column)
    offset: np.ndarray


class Formula:
    """The right-hand side for one parameter. Its first use, on the claims, settles its levels."""

    def __init__(self, text: str) -> None:
        self.text = text
        # Each (1 | column): the column, and its classes once they are known.
        self.pooled = {
            name.strip("`"): Expression(name.strip("`"), True) for name in _POOLED.findall(text)
        }
        self.classes: dict[str, list[str]] = {}
        self._terms = [
            term for term in _parsed(_POOLED.sub(_STAND_IN, text)) if str(term) != _STAND_IN
        ]
        if any(_STAND_IN in str(term) for term in self._terms):
            raise InputError("formula: (1 | column) must be a term of its own.")
        self._factors = {
            factor.expr: Expression(factor.expr, factor.eval_method.value == "lookup")
            for term in self._terms
            for factor in term.factors
            if factor.eval_method.value != "literal"
        }
        # The columns that are used as categories, each with its reference level.
        self.references: dict[str, str] = {}

    @property
    def without_pools(self) -> str:
        return _POOLED.sub("1", self.text)

    @property
    def covariates(self) -> list[str]:
        """The columns in use."""
        parts = (*self._factors.values(), *self.pooled.values())
        return list(dict.fromkeys(name for part in parts for name in part.columns))

    def factors(self, frame: pd.DataFrame, weight: np.ndarray | None = None) -> dict[str, Any]:
        values = {text: factor(frame, weight) for text, factor in self._factors.items()}
        for text, value in values.items():
            if isinstance(value, pd.Categorical) and len(self._factors[text].columns) == 1:
                self.references[self._factors[text].columns[0]] = value.categories[0]
        for name, column in self.pooled.items():
            if name not in self.classes:
                self.classes[name] = sorted_levels(name, column.labels(frame))
        return values

    def columns(self, factors: dict[str, Any], rows: np.ndarray) -> Columns:
        """The intercept and the terms, at some ascending rows of what `factors` gave."""
        from formulaic.formula import SimpleFormula
        from formulaic.parser.types import Factor, Term

        offset, terms, widths = np.zeros(len(rows)), [], 0.0
        for term in self._terms:
            texts = [factor.expr for factor in term.factors]
            if any(text in self._factors and self._factors[text].is_offset for text in texts):
                if len(texts) > 1:
                    raise InputError(f"formula: an offset cannot be part of the term {term}.")
                offset += factors[texts[0]][rows]
                continue
            kinds = ["lookup" if text in factors else "literal" for text in texts]
            terms.append(
                Term([Factor(t, eval_method=k) for t, k in zip(texts, kinds, strict=True)])
            )
            widths += np.prod([float(_width(factors.get(text))) for text in texts])
            if widths > MOST_COEFFICIENTS:
                raise InputError(
                    f"formula: {term} takes it past {MOST_COEFFICIENTS:,} coefficients."
                )

        def chosen(values: Any) -> Any:
            return values if len(values) == len(rows) else values[rows]

        several = {
            text: {key: chosen(part) for key, part in value.items()}
            for text, value in factors.items()
            if isinstance(value, dict)
        }
        single = {text: chosen(value) for text, value in factors.items() if text not in several}
        frame = pd.DataFrame(single, index=range(len(rows)), copy=False)
        matrix = SimpleFormula(terms).get_model_matrix(frame, context=several, na_action="ignore")
        return Columns(list(matrix.columns), matrix.to_numpy(float), offset)


def _width(value: Any) -> int:
    if isinstance(value, pd.Categorical):
        return len(value.categories)
    return len(value) if isinstance(value, dict) else 1


def _parsed(text: str) -> list[Any]:
    import formulaic  # slow to import

    outer = re.sub(r"`[^`]*`|\{[^{}]*\}|\w\([^()]*\)", "x", text)
    powers = re.findall(r"\)\s*(?:\*\*|\^)\s*(\d+)", outer)
    crossings = max(part.count("*") for part in re.split(r"(?<![)])\s*\+(?![^(]*\))", outer))
    if len(text) > _LONGEST or crossings > _MOST_CROSSINGS or sum(map(int, powers)) > 4:
        raise InputError(
            f"formula is too large. The limits are {_LONGEST:,} characters, {_MOST_CROSSINGS} "
            "crossings with *, and the power 4."
        )
    try:
        parsed = formulaic.Formula(text)
    except Exception as error:  # its parser raises many kinds
        reason = str(error).splitlines()[0] if str(error) else type(error).__name__
        raise InputError(f"formula: cannot read {text!r}: {reason}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"formula: cannot read {text!r}. Classes are pooled with (1 | column).")
    terms = list(parsed)
    for term in terms:
        if str(term) != "1" and any(f.eval_method.value == "literal" for f in term.factors):
            raise InputError(f"formula: {term} is not a term. Write arithmetic inside I(...).")
    return terms
