"""What a device has to do for some calls, read from their compiled programs."""

import math
import re
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import jax
import numpy as np

from bayesloss.compute.program import registry
from bayesloss.inference.bayes import chain
from bayesloss.numerics.trust_region import Search
from benchmarks.calls import Call

# In double precision a card has no hardware for these, and works through a polynomial.
_FLOPS = dict.fromkeys(["add", "subtract", "multiply", "maximum", "minimum"], 1)
_FLOPS |= dict.fromkeys(["divide", "sqrt", "rsqrt"], 10)
_FLOPS |= dict.fromkeys(["exponential", "exponential-minus-one", "log", "log-plus-one"], 40)
_FLOPS |= dict.fromkeys(["sine", "cosine", "tan", "tanh", "atan2", "logistic", "erf"], 40)
_FLOPS |= dict.fromkeys(["asin", "acos", "asinh", "acosh", "atanh", "sinh", "cosh", "power"], 80)
_WITHOUT_A_KERNEL = (
    "parameter",
    "constant",
    "tuple",
    "get-tuple-element",
    "bitcast",
    "opt-barrier",
)
_STEP = re.compile(r"\s+(?:ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\((.*)")


class Work(NamedTuple):
    flops: float = 0.0
    kernels: float = 0.0
    # The bytes that the kernels leave in the device's memory.
    written: float = 0.0
    # Turns of loops whose length is data, after each of which the host has to be asked.
    turns: float = 0.0


class _Step(NamedTuple):
    name: str
    shape: str
    operation: str
    rest: str


def _arrays(shape: str) -> list[tuple[int, list[int]]]:
    """The bytes of an element, and the lengths, of each array in a shape."""
    found = re.findall(r"[a-z]+(\d*)\[([\d,]*)\]", shape)
    return [(int(bits or 8) // 8, [*map(int, re.findall(r"\d+", axes))]) for bits, axes in found]


@cache
def _routines(text: str) -> dict[str, dict[str, _Step]]:
    routines: dict[str, dict[str, _Step]] = {}
    for line in text.splitlines():
        if heading := re.match(r"(ENTRY )?%(\S+) .*\{$", line):
            steps = routines["" if heading[1] else heading[2]] = {}
        elif match := _STEP.match(line):
            steps[match[1]] = _Step(*match.groups())
    return routines


def _flops(step: _Step, steps: dict[str, _Step]) -> float:
    if not step.shape.lstrip("(").startswith(("f64", "c128")):
        return 0
    size = math.prod(_arrays(step.shape)[0][1])
    if step.operation not in ("dot", "reduce", "reduce-window", "fft", "sort"):
        return size * _FLOPS.get(step.operation, 0)
    first = _arrays(steps[re.findall(r"%([\w.-]+)", step.rest)[0]].shape)[0][1]
    if step.operation == "dot":
        summed = re.findall(r"lhs_contracting_dims=\{([\d,]+)\}", step.rest) or [""]
        return 2 * size * math.prod(first[int(n)] for n in re.findall(r"\d+", summed[0]))
    depth = math.log2(max(first[-1:], default=1) or 1)
    return math.prod(first) * {"fft": 5 * depth, "sort": depth**2 / 2}.get(step.operation, 1)


def work_in(text: str, turns: int = 0) -> Work:
    """Of one run of a program in XLA's text, whose loop of unknown length makes so many turns."""
    routines = _routines(text)

    def of_step(step: _Step, steps: dict[str, _Step]) -> np.ndarray:
        def inner(role: str) -> list[np.ndarray]:
            names = re.findall(rf"\b(?:{role})=(\{{.*?\}}|%[\w.-]+)", step.rest)
            return [of_routine(name) for name in re.findall(r"%([\w.-]+)", " ".join(names))]

        written = sum(size * math.prod(axes) for size, axes in _arrays(step.shape))
        if step.operation == "while":
            # The processor's compiler makes loops of these, and a card's makes one kernel.
            if re.search(
                r'op_name="[^"]*(scatter[^/"]*|threefry[^"]*|jit\(_?(uniform|normal)[^"]*)"',
                step.rest,
            ):
                return np.array(Work(0, 1, 0))
            known = re.search(r'known_trip_count":\{"n":"(\d+)', step.rest)
            (body,) = inner("body")
            return body * int(known[1]) if known else (body + Work(turns=1)) * turns
        if step.operation == "call":
            return inner("to_apply")[0]
        if step.operation == "conditional":
            return np.max(inner("branch_computations|true_computation|false_computation"), axis=0)
        if step.operation in _WITHOUT_A_KERNEL:
            return np.array(Work())
        flops = inner("calls")[0][0] if step.operation == "fusion" else _flops(step, steps)
        is_in_place = "update-slice" in step.name or "scatter" in step.name
        return np.array(Work(flops, 1, 0 if is_in_place else written))

    @cache
    def of_routine(name: str) -> np.ndarray:
        return np.sum([of_step(step, routines[name]) for step in routines[name].values()], axis=0)

    return Work(*of_routine("").tolist())


def _turns(call: Call) -> int:
    """Only a search and a chain loop for as long as they must, and both keep count."""
    if call.variant.program is chain.advance:
        gradients = (call.result[0].key - call.arguments[2].key).max()
        return math.ceil(gradients / chain.ITERATIONS_PER_CHECK)
    parts = jax.tree.leaves(call.result, lambda part: isinstance(part, Search))
    return max((part.iterations.max() + 1 for part in parts if isinstance(part, Search)), default=0)


def work_of(calls: Iterable[Call]) -> Work:
    text = cache(lambda variant: registry[variant].as_text())
    return Work(*np.sum([work_in(text(call.variant), _turns(call)) for call in calls], axis=0))
