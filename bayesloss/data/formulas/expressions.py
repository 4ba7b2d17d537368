"""The value of one factor of a formula, such as ``log(age + 1)``.

Formulas come from command lines and saved files, so nothing here reaches ``eval``: this walks the
syntax tree, and knows only columns, numbers, arithmetic and the functions listed below.
"""

import ast
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from bayesloss.data.columns import refuse
from bayesloss.data.formulas.classes import label
from bayesloss.data.formulas.transforms import LEARNERS, Basis
from bayesloss.errors import InputError, require_known, unknown_name

MOST_LEVELS = 1000
_MOST_SPLINE_COLUMNS = 50
_ARITHMETIC: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
}
_PLAIN = {
    **{name: getattr(np, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs")},
    **{"minimum": np.minimum, "maximum": np.maximum, "I": np.positive, "offset": np.positive},
}
_REFERENCE = ("Treatment", "contr.treatment")


class Expression:
    """Its first evaluation, on the claims, settles levels and knots."""

    def __init__(self, text: str, is_column: bool, first_rules: bool = False) -> None:
        self.text, self._first_rules = text, first_rules
        self._centres = True
        # If so, a level that no claim has is given the code -1, and is not refused.
        self.admits_new_levels = False
        self.columns: list[str] = []
        self._memory: dict[Any, Any] = {}
        # Each name in backticks is parsed as a stand-in, which is named for its place in the text.
        self._quoted = {f"_quoted_{m.start()}": m[1] for m in re.finditer(r"`([^`]*)`", text)}
        source = re.sub(r"`[^`]*`", lambda m: f"_quoted_{m.start()}", text)
        try:
            self._tree = ast.Name(text) if is_column else ast.parse(source, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise InputError(f"formula: cannot read {text!r}.") from None
        # The outermost function, if there is one.
        self.function = ast.unparse(self._tree.func) if isinstance(self._tree, ast.Call) else None

    def uncentre(self) -> None:
        """Have `cr` keep the constant among its columns, unless told otherwise. It learns anew."""
        self._centres = False
        self._memory.pop(self._tree, None)

    def __call__(self, frame: pd.DataFrame, weight: np.ndarray | None = None) -> Any:
        """Numbers, a Categorical whose first level is the reference, or a dict of numbers."""
        try:
            with np.errstate(all="ignore"):
                value = self._value(self._tree, frame, weight)
        except InputError:
            raise
        except (TypeError, ValueError, IndexError, ArithmeticError, RecursionError) as error:
            raise InputError(f"formula: cannot work out {self.text}: {error}") from None
        if isinstance(value, pd.Series):
            return self._categories(self._tree, value, weight, None)
        for part in value.values() if isinstance(value, dict) else [value]:
            if np.shape(part) != (len(frame),):
                raise InputError(f"formula: {self.text} does not give one value per row.")
            if not isinstance(part, pd.Categorical):
                refuse(~np.isfinite(part), f"{self.text} is not a finite number.")
        return value

    def labels(self, frame: pd.DataFrame) -> pd.Series:
        """The values of a bare column, as the names of classes."""
        return _as_labels(self._column(self._tree, frame))

    def _column(self, node: Any, frame: pd.DataFrame) -> pd.Series:
        name = self._quoted.get(node.id, node.id)
        known = {unicodedata.normalize("NFKC", str(label)): label for label in frame.columns}
        label = known.get(unicodedata.normalize("NFKC", name))
        if label is None:
            if name in self.columns:
                raise InputError(f"the formula needs a column {name!r}, which these rows lack.")
            raise unknown_name("covariate", name, frame.columns)
        if label not in self.columns:
            self.columns.append(label)
        if unread := frame.attrs.get("unread", {}).get(label):
            raise InputError(f"the covariate {label!r} could not be read: {unread}")
        column = frame[label].copy(deep=False)  # before pandas 3, reset_index copies the values
        column.index = pd.RangeIndex(len(column))
        refuse(column.isna().to_numpy(), f"the covariate {label!r} is missing.")
        return column

    def _value(self, node: ast.AST, frame: pd.DataFrame, weight: Any) -> Any:
        def number(child: ast.AST) -> Any:
            value = self._value(child, frame, weight)
            if not isinstance(value, np.ndarray | float):
                raise InputError(f"formula: in {self.text}, {ast.unparse(child)} is not numeric.")
            return value

        match node:
            case ast.Name():
                column = self._column(node, frame)
                # A column of new rows is of the kind that it was in the claims.
                is_numeric = column.dtype.kind in "iufM"
                if not self._memory.setdefault(ast.Name, {}).setdefault(node.id, is_numeric):
                    return column
                return _numbers(column)
            case ast.Constant(value=int() | float() as value):
                return float(value)
            case ast.UnaryOp(op, operand) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](number(operand))
            case ast.BinOp(left, op, right) if type(op) in _ARITHMETIC:
                return _ARITHMETIC[type(op)](number(left), number(right))
            case ast.Compare(left, [op], [right]) if type(op) in _ARITHMETIC:
                return 1.0 * _ARITHMETIC[type(op)](number(left), number(right))
            case ast.Compare(left, [ast.Eq() | ast.NotEq() as op], [ast.Constant(value)]):
                same = _as_labels(pd.Series(self._value(left, frame, weight))) == label(value)
                return 1.0 * (same.to_numpy() == isinstance(op, ast.Eq))
            case ast.Call(function, [first, *rest], keywords):
                name = ast.unparse(function).removeprefix("np.")
                if name == "C":
                    values = pd.Series(self._value(first, frame, weight))
                    return self._categories(node, values, weight, _reference(rest, keywords))
                if name in LEARNERS:
                    return self._learnt(node, name, number(first), weight)
                if name not in _PLAIN:
                    raise unknown_name("function in the formula:", name, [*_PLAIN, "C", *LEARNERS])
                if not keywords and len(node.args) == _PLAIN[name].nin:
                    return _PLAIN[name](*map(number, node.args))
        raise InputError(
            f"formula: {ast.unparse(node)} is not allowed. A formula holds only columns, numbers, "
            "arithmetic and a few functions."
        )

    def _learnt(self, node: ast.Call, name: str, values: np.ndarray, weight: Any) -> Any:
        if np.ndim(values) != 1:
            raise InputError(f"formula: {self.text} does not give one value per row.")
        refuse(~np.isfinite(values), f"{self.text} is not a finite number.")
        if node not in self._memory:
            weight = np.ones(len(values)) if self._first_rules else weight
            self._memory[node] = self._learn(node, name, values, weight)
        result = self._memory[node](values)
        if self._first_rules and isinstance(result, Basis):
            return {number: column for number, column in result.items() if number}
        return result

    def _learn(self, node: ast.Call, name: str, values: np.ndarray, weight: np.ndarray) -> Any:
        arguments = [ast.literal_eval(argument) for argument in node.args[1:]]
        options = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
        sizes = [*arguments[:1], options.get("df"), options.get("degree"), *arguments[2:3]]
        if any(isinstance(size, int | float) and size > _MOST_SPLINE_COLUMNS for size in sizes):
            raise InputError(f"formula: {self.text} has more than {_MOST_SPLINE_COLUMNS} columns.")
        if name == "cr" and self._centres:
            options.setdefault("constraints", "center")
        return LEARNERS[name](values, weight, *arguments, **options)

    def _categories(
        self, node: ast.AST, values: pd.Series, weight: Any, reference: str | None
    ) -> pd.Categorical:
        labels = _as_labels(values)
        if node not in self._memory:
            levels = sorted_levels(self.text, labels)
            counts = pd.Series(weight).groupby(labels.to_numpy()).sum()[levels]
            first = counts.idxmax() if reference is None else reference
            require_known(f"reference level of {self.text}:", first, levels)
            if len(levels) == 1:
                raise InputError(f"formula: {self.text} is {first!r} in every row. Take it out.")
            self._memory[node] = [first, *(level for level in levels if level != first)]
        levels = self._memory[node]
        codes = pd.Index(levels).get_indexer(pd.Index(labels))
        refuse(
            (codes < 0) & (not self.admits_new_levels),
            lambda row: (
                f"{', '.join(map(str, self.columns))} is {labels[row]!r}, a level that no claim "
                f"has. The levels are: {', '.join(levels[:30])}."
            ),
        )
        return pd.Categorical.from_codes(codes, pd.Index(levels))


def sorted_levels(name: str, labels: pd.Series) -> list[str]:
    levels = list(labels.unique())
    if len(levels) > MOST_LEVELS:
        raise InputError(
            f"formula: {name} has {len(levels):,} levels, above the limit of {MOST_LEVELS:,}. "
            "If it names each claim, take it out. If it should be numeric, it holds some text."
        )
    try:
        return sorted(levels, key=float)
    except ValueError:
        return sorted(levels)


def _as_labels(values: pd.Series) -> pd.Series:
    codes, distinct = pd.factorize(values)
    return pd.Series(np.array([label(value) for value in distinct], object)[codes], dtype=object)


def _numbers(column: pd.Series) -> np.ndarray:
    """A date counts in years."""
    if column.dtype.kind == "M":
        days = (column.dt.tz_localize(None) - pd.Timestamp("2000-01-01")) / pd.Timedelta(days=1)
        return 2000 + days.to_numpy(float) / 365.25
    if column.dtype.kind in "iuf":
        return column.to_numpy(float)
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(float)
    refuse(np.isnan(numbers), lambda row: f"{column.name} is {column[row]!r}, not a number.")
    return numbers


def _reference(arguments: list[ast.expr], keywords: list[ast.keyword]) -> str | None:
    """From C(x, "a"), C(x, reference="a"), or the spellings of formulaic and patsy."""
    match [*arguments, *(keyword.value for keyword in keywords)]:
        case []:
            return None
        case [ast.Call(function, inner, inner_keywords)] if ast.unparse(function) in _REFERENCE:
            return _reference(inner, inner_keywords)
        case [ast.Constant(value)]:
            return label(value)
    raise InputError("formula: C takes a column and a reference level, as in C(zone, reference=3).")
