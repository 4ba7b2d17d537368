"""The table of named families, and which of them suit some claims."""

from typing import Any

import pandas as pd

from bayesloss.data.formulas.covariates import Covariates
from bayesloss.data.tally import Tally
from bayesloss.distributions.axis import LOG_AXIS
from bayesloss.distributions.registry import FAMILIES, SAME_LAW
from bayesloss.errors import InputError, require_known, unknown_name
from bayesloss.inference.model.model import Model

_SUPPORTS = ("auto", "positive", "unit")


def families() -> pd.DataFrame:
    """List the named families, whose keys `fit`, `sample` and `compare` take.

    Returns
    -------
    DataFrame
        Indexed by `family`, which is the key.

        - `class`: the name of its class in `bayesloss`.
        - `support`: "positive" for a law of amounts, or "unit" for one of shares from 0 to 1.
        - `parameters`: the names of the class's arguments.
        - `paper_parameters`: the names that its `from_paper` takes.
        - `same_law_as`: the key of another family that is the same law, or else "".

    Examples
    --------
    >>> bl.families().loc["burr12", ["class", "parameters"]].tolist()
    ['Burr12', ('scale', 'shape', 'power')]
    """

    def row(key: str) -> dict[str, Any]:
        model = Model.of(key)
        return {
            "class": model.family.__name__,
            "support": model.axis.name,
            "parameters": model.names,
            "paper_parameters": tuple(model.family._paper_names) or model.names,
            "same_law_as": SAME_LAW.get(key, ""),
        }

    return pd.DataFrame(map(row, FAMILIES), pd.Index(list(FAMILIES), name="family"))


def _with_parameters(models: list[Model], names: list[str]) -> list[Model]:
    known = dict.fromkeys(name for model in models for name in model.names)
    for name in set(names) - set(known):
        raise unknown_name("parameter", name, known)
    suited = [m for m in models if set(names) <= set(m.names)]
    if not suited:
        raise InputError(f"no family has all of the parameters {', '.join(names)}.")
    return [m for m in suited if not ("scale" in names and m.starts_at_scale)]


def models_to_compare(
    chosen: Any, support: str, tally: Tally, covariates: Covariates | None
) -> tuple[list[Model], list[str]]:
    """The models, and a note on their choice where it needs one."""
    require_known("support", support, _SUPPORTS)
    if support == "unit" and not tally.in_unit_interval:
        raise InputError("support is 'unit', but not every claim lies in (0, 1).")
    if chosen is not None:
        is_several = hasattr(chosen, "__iter__") and not isinstance(chosen, str | type)
        models = list(dict.fromkeys(map(Model.of, chosen if is_several else [chosen])))
        if not models:
            raise InputError("families is empty. Leave it out to compare all that suit the claims.")
        keys = [model.key for model in models]
        for key in keys:
            if keys.count(key) > 1:
                raise InputError(f"two of the families are both called {key!r}. Rename a class.")
        return models, []

    left_out = {*SAME_LAW, "burr12_unit_scale", *([] if tally.smallest_deductible else ["pareto"])}
    adds_unit = support == "auto" and tally.in_unit_interval
    models = [Model.of(key) for key in FAMILIES if key not in left_out]
    models = [m for m in models if adds_unit or (m.axis is LOG_AXIS) == (support != "unit")]
    if covariates:
        models = _with_parameters(models, list(covariates.texts))
    note = "Every value lies in (0, 1), so the families on that interval are compared too."
    return models, [note] * adds_unit
