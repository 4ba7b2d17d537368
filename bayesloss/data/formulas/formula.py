"""From the text of a formula and a table of covariates to columns of numbers."""

import re
from collections.abc import Mapping
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesloss.data.formulas.classes import label
from bayesloss.data.formulas.expressions import Expression, sorted_levels
from bayesloss.data.formulas.transforms import Basis
from bayesloss.errors import InputError, Remedy

INTERCEPT = "Intercept"
# The left side of a formula that is for the whole law, and for no one parameter.
LOSS = "loss"
MOST_COEFFICIENTS = 2000
_LONGEST, _MOST_CROSSINGS = 5000, 10
# A column of ids has more levels than this, and than this share of the claims.
_FEWEST_IDS, _PLAIN_SHARE, _POOLED_SHARE = 20, 0.5, 0.9
_CLASSES_LISTED = 5
_STAND_IN = "_pooled_classes"
_POOLED = re.compile(r"\(\s*1\s*\|\s*(`[^`]+`|[^()|`]+?)\s*\)")


def formulas_by_parameter(formula: Any, unnamed: str = "scale") -> dict[str, str]:
    """From "age", "shape ~ age", a list of such, or a mapping."""
    if isinstance(formula, Mapping):
        pairs = [(unnamed if name == LOSS else name, terms) for name, terms in formula.items()]
    else:
        pairs = []
        for text in formula if isinstance(formula, list | tuple) else [formula]:
            sides = re.fullmatch(r"([^~`]*)~(.*)", text, re.S) if isinstance(text, str) else None
            name, terms = (sides[1].strip(), sides[2]) if sides else ("", text)
            pairs.append((unnamed if name in ("", LOSS) else name, terms))
    if not pairs or not all(isinstance(terms, str) and terms.strip() for _, terms in pairs):
        raise InputError('formula must be text, such as "age + C(region)" or {"shape": "age"}.')
    if len(dict(pairs)) < len(pairs):
        raise InputError("formula: a parameter has two formulas. Join their terms with +.")
    return {name: terms.strip() for name, terms in pairs}


def names_a_parameter(formula: Any) -> bool:
    return formula is not None and list(formulas_by_parameter(formula, LOSS)) != [LOSS]


def unseen_classes_in_words(unseen: dict[str, set[str]]) -> list[str]:
    """From the labels that no claim has, by column."""
    return [
        f"No claim has the {column} {', '.join(map(repr, sorted(labels)[:_CLASSES_LISTED]))}"
        f"{' and others' * (len(labels) > _CLASSES_LISTED)}: an unseen class is priced as a "
        "new one from the pool."
        for column, labels in unseen.items()
        if labels
    ]


class Columns(NamedTuple):
    names: list[str]
    # One array for each name. A bare covariate is not copied.
    each: list[np.ndarray]
    offset: np.ndarray

    @property
    def values(self) -> np.ndarray:
        """By row and column."""
        return np.reshape(self.each, (len(self.each), len(self.offset))).T


class Formula:
    """The right-hand side for one parameter. Its first use, on the claims, settles its levels.

    The coefficients that version 0.1.0 saved need `first_rules`, under which transforms ignore
    weights, and no spline holds the constant.
    """

    def __init__(self, text: str, first_rules: bool = False) -> None:
        self.without_pools = _POOLED.sub("1", text)
        # Whether it is yet to be seen which splines must hold the constant.
        self._is_unsettled = not first_rules
        # Each (1 | column): the column, and its classes once they are known.
        self.pooled = {
            name.strip("`"): Expression(name.strip("`"), True) for name in _POOLED.findall(text)
        }
        self.classes: dict[str, list[str]] = {}
        parsed = [term for term in _parsed(_POOLED.sub(_STAND_IN, text)) if str(term) != _STAND_IN]
        if any(_STAND_IN in str(term) for term in parsed):
            raise InputError("formula: (1 | column) must be a term of its own.")
        self._factors = {
            factor.expr: Expression(factor.expr, factor.eval_method.value == "lookup", first_rules)
            for term in parsed
            for factor in term.factors
            if factor.eval_method.value != "literal"
        }
        self._offsets = {text for text, part in self._factors.items() if part.function == "offset"}
        terms = [tuple(factor.expr for factor in term.factors) for term in parsed]
        for term in terms:
            if len(term) > 1 and self._offsets.intersection(term):
                raise InputError(f"formula: an offset cannot be part of the term {':'.join(term)}.")
        self._has_intercept, self.has_offset = ("1",) in terms, bool(self._offsets)
        # The factors of each term, leaving out the intercept, offsets and pooled classes.
        self.terms = [term for term in terms if term != ("1",) and term[0] not in self._offsets]
        # The columns that are used as categories, each with its reference level.
        self.references: dict[str, str] = {}

    @property
    def covariates(self) -> list[str]:
        """The columns in use."""
        parts = (*self._factors.values(), *self.pooled.values())
        return list(dict.fromkeys(name for part in parts for name in part.columns))

    def offset(self, factors: dict[str, Any], count: int) -> np.ndarray:
        return sum((factors[text] for text in sorted(self._offsets)), np.zeros(count))

    def admit_new_levels(self) -> None:
        """From now on, a level that no claim has is missing from its Categorical."""
        for factor in self._factors.values():
            factor.admits_new_levels = True

    def with_classes(self, factors: dict[str, Any], frame: pd.DataFrame) -> dict[str, Any]:
        """The factors of this frame that are not offsets, and each pooled column as one more."""
        found = {text: value for text, value in factors.items() if text not in self._offsets}
        for name, column in self.pooled.items():
            if not isinstance(found.get(name), pd.Categorical):
                classes = pd.Index(self.classes[name])
                codes = classes.get_indexer(pd.Index(column.labels(frame)))
                found[f"C({name})" if name in found else name] = pd.Categorical.from_codes(
                    codes, classes
                )
        return found

    def new_labels(self, frame: pd.DataFrame) -> dict[str, set[str]]:
        """By column, the classes of this frame that no claim has."""
        found: dict[str, set[str]] = {}
        for text, value in self.with_classes(self.factors(frame), frame).items():
            if isinstance(value, pd.Categorical):
                source = self._factors.get(text) or self.pooled.get(text) or self.pooled[text[2:-1]]
                column = source.columns[0]
                found.setdefault(column, set()).update(map(label, frame[column][value.codes < 0]))
        return found

    def factors(self, frame: pd.DataFrame, weight: np.ndarray | None = None) -> dict[str, Any]:
        values = {text: factor(frame, weight) for text, factor in self._factors.items()}
        if self._is_unsettled:
            self._is_unsettled = False
            for text in self._splines_that_need_the_constant(values):
                self._factors[text].uncentre()
                values[text] = self._factors[text](frame, weight)
        for text, value in values.items():
            if isinstance(value, pd.Categorical) and len(self._factors[text].columns) == 1:
                self.references[self._factors[text].columns[0]] = value.categories[0]
        for name, column in self.pooled.items():
            if name not in self.classes:
                self.classes[name] = sorted_levels(name, column.labels(frame))
        return values

    def refuse_ids(self, factors: dict[str, Any], claims: float) -> None:
        """A column that names the claims would take long to fit, and say nothing of new ones."""
        plain = [
            (n, _width(x), _PLAIN_SHARE) for n, x in factors.items() if not isinstance(x, dict)
        ]
        pooled = [(n, len(classes), _POOLED_SHARE) for n, classes in self.classes.items()]
        for name, levels, share in plain + pooled:
            if levels > max(share * claims, _FEWEST_IDS):
                raise InputError(
                    f"formula: {levels:,} levels of {name} are too many for {claims:,.0f} claims.",
                    Remedy("If it names each claim, take it out. Otherwise, group its levels."),
                )

    def _splines_that_need_the_constant(self, values: dict[str, Any]) -> set[str]:
        """`cr` is centred where another term gives its level: the intercept, or z in z:cr(x)."""
        splines = {text for text, factor in self._factors.items() if factor.function == "cr"}
        wholes = {text for text in values if isinstance(values[text], pd.Categorical | Basis)}
        terms = [set(term) for term in [()] * self._has_intercept + self.terms]
        levels = [term - wholes for term in terms]
        if splines and set() not in levels:  # indicators made by hand can give it too
            alone = [text for text in values if {text} in terms]
            numbers = [values[text] for text in alone if isinstance(values[text], np.ndarray)]
            if numbers and adding_up_to_one(np.column_stack(numbers)).any():
                levels.append(set())
        lacking = [term for term in terms if term - wholes - splines not in levels]
        return splines & set().union(*lacking)

    def columns(self, factors: dict[str, Any], count: int) -> Columns:
        """The intercept and the terms, from the factors of so many rows."""
        from formulaic.formula import SimpleFormula
        from formulaic.materializers.types import FactorValues
        from formulaic.parser.types import Factor, Term

        offset, width = self.offset(factors, count), int(self._has_intercept)
        for term in self.terms:
            width += prod(_width(factors[text]) for text in term)
            if width > MOST_COEFFICIENTS:
                name = ":".join(term)
                raise InputError(f"formula: {name} goes past {MOST_COEFFICIENTS:,} coefficients.")
        if all(len(term) == 1 and isinstance(factors[term[0]], np.ndarray) for term in self.terms):
            # Nothing needs coding or crossing, and formulaic would copy each column thrice.
            names, ones = [text for (text,) in self.terms], [np.ones(count)] * self._has_intercept
            each = ones + [factors[name] for name in names]
            return Columns([INTERCEPT] * self._has_intercept + names, each, offset)
        terms = [Term([Factor("1", eval_method="literal")])] * self._has_intercept
        terms += [Term(Factor(text, eval_method="lookup") for text in term) for term in self.terms]
        several = {
            # formulaic drops the first column of a whole basis wherever other terms make it spare.
            text: FactorValues(
                dict(value),
                kind="numerical",
                spans_intercept=isinstance(value, Basis),
                drop_field=next(iter(value), None),
            )
            for text, value in factors.items()
            if isinstance(value, dict)
        }
        single = {text: value for text, value in factors.items() if text not in several}
        frame = pd.DataFrame(single, index=range(count), copy=False)
        matrix = SimpleFormula(terms).get_model_matrix(frame, context=several, na_action="ignore")
        return Columns(list(matrix.columns), list(matrix.to_numpy(float).T), offset)


def at_rows(factor: Any, rows: np.ndarray) -> Any:
    """Some ascending rows of one of the values that `Formula.factors` gives."""
    if isinstance(factor, dict):
        return type(factor)({key: at_rows(part, rows) for key, part in factor.items()})
    return factor if len(factor) == len(rows) else factor[rows]


def adding_up_to_one(values: np.ndarray) -> np.ndarray:
    """The coefficients under which the columns give 1 in every row, or zeros if there are none."""
    # Unscaled, a column of sums insured would hide the indicators from least squares.
    sizes = np.abs(values).max(axis=0).clip(1e-300)
    scaled = values / sizes
    solution = np.linalg.lstsq(scaled, np.ones(len(values)))[0]
    is_exact = np.abs(scaled @ solution - 1).max() < 1e-9
    return np.where(is_exact & (np.abs(solution) > 1e-9), solution, 0.0) / sizes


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
