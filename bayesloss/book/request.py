"""What a report or the command is asked for, checked before any work. Nothing here needs JAX."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayesloss import options
from bayesloss.data.spelling.layers import Layer
from bayesloss.errors import InputError, Option, name_of_option
from bayesloss.treaty.programme import Programme, require_payments

# An attachment and a limit: on each claim, or on a year's total.
Pair = tuple[float, float]
NO_TERMS = (0.0, np.inf)
# As a frequency: that which is projected from the claims' dates.
DATES = "dates"
_TERMS = {"aggregate_deductible": 0.0, "aggregate_limit": np.inf, "reinstatements": None}


def is_projected(frequency: Any) -> bool:
    return frequency is None or (isinstance(frequency, str) and frequency == DATES)


def require_one_frequency(frequency: Any, exposure: Any) -> None:
    if exposure is not None and not is_projected(frequency):
        raise InputError(
            f"{Option('exposure')} is for a frequency that is projected from the claims' dates. "
            f"Give either it or {Option('frequency')}."
        )


def checked_terms(each: float, deductible: Any, limit: Any, reinstatements: Any) -> Pair:
    """The deductible and the limit on a year's total, where `each` is the limit per claim."""
    terms = options.aggregate_terms(deductible, limit, reinstatements, each)
    names = map(name_of_option, ("aggregate_deductible", "aggregate_limit"))
    deductible, limit = map(options.single, names, terms)
    return deductible, limit


@dataclass
class Request:
    """The fields are the arguments of `report`. One that was not given is None."""

    levels: Any = None
    layers: Any = ()
    limits: Any = None
    frequency: Any = None
    exposure: Any = None
    profile: Any = None
    date: str | None = None
    aggregate_deductible: Any = None
    aggregate_limit: Any = None
    reinstatements: Any = None
    # Whether the figures are those of a forecast, which has a frequency and a profile of its own.
    has_book: bool = False
    # For a quote, in place of the layers and their terms.
    programme: Programme | None = None
    # Whether to wait for the best family's posterior, where no figure but its own depends on it.
    wants_posterior: bool = True

    def __post_init__(self) -> None:
        self.layers = list(dict.fromkeys(Layer.each(self.layers)))
        has_covers = bool(self.layers or self.programme)
        for name in self.given(*_TERMS, "frequency", "exposure") * (not has_covers):
            raise InputError(
                f"{name_of_option(name)} is for annual figures, and annual figures need a "
                f"{Option('layers')}. For whole losses, use 'unlimited xs 0'."
            )
        is_dated = self.exposure is not None or self.date is not None
        if self.frequency is None and (is_dated or (self.programme and not self.has_book)):
            self.frequency = DATES
        if self.levels is not None:
            self.levels = options.checked_levels(self.levels, None).tolist()
        if self.limits is not None:
            self.limits = limits = np.ravel(options.floats("limits", self.limits))
            if not (len(limits) and limits.min() > 0 and limits[0] < np.inf):
                raise InputError(
                    f"{name_of_option('limits')} takes positive limits, of which the first, the "
                    "basic one, is finite."
                )
        for name in self.given("limits", "frequency", "profile") * self.has_book:
            raise InputError(f"{name_of_option(name)} cannot be used with a forecast.")
        if self.terms and not self.has_book and self.frequency is None:
            raise InputError(
                f"{name_of_option(next(iter(self.terms)))}: aggregate terms and reinstatements "
                f"need {Option('frequency')} or {Option('date')}."
            )
        if isinstance(self.frequency, int | float):
            options.checked_frequency(self.frequency)
        require_one_frequency(self.frequency, self.exposure)
        if self.programme:
            options.annual_levels(self.levels or 0.5, options.HIGHEST_SIMULATED_LEVEL)
        elif self.is_annual:
            options.annual_levels(self.levels or options.ANNUAL_LEVELS)
            for layer in self.layers:
                self.terms_on(layer)

    def given(self, *names: str) -> list[str]:
        return [name for name in names if getattr(self, name) is not None]

    @property
    def terms(self) -> dict[str, Any]:
        """The aggregate terms that were given."""
        return {name: getattr(self, name) for name in self.given(*_TERMS)}

    @property
    def is_annual(self) -> bool:
        return self.has_book or (self.frequency is not None and bool(self.layers or self.programme))

    @property
    def tables(self) -> list[str]:
        """The names of those that an export may write."""
        if self.has_book:
            return ["layers", "bridge", "history", "annual", "summary"]
        asked = {"layers": self.layers, "ilf": self.limits is not None, "annual": self.is_annual}
        usual = ["risk", "portfolio_risk", "relativities", "parameters", "ranking"]
        return [*usual, *filter(asked.get, asked)]

    def require_payments(self, are_listed: bool) -> None:
        if self.programme:
            require_payments(self.programme, are_listed)

    def terms_on(self, layer: Layer) -> Pair:
        return checked_terms(layer.limit, *(_TERMS | self.terms).values())

    def terms_in_words(self) -> str:
        deductible, limit, count = (_TERMS | self.terms).values()
        terms = [f"an aggregate deductible of {deductible:,.12g}"] * bool(deductible)
        terms += [f"an aggregate limit of {limit:,.12g}"] * bool(limit != np.inf)
        if count is not None:
            most = f"{count + 1:,} times its limit" if count else "its limit"
            restored = f"{count:,} reinstatement{'s' * (count != 1)}"
            terms.append(f"{restored}, so it pays at most {most} in a year")
        stated = " and ".join(terms) or "no aggregate terms, and unlimited reinstatements"
        return f"Each layer has {stated}."
