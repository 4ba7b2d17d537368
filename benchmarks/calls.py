"""A record of the calls that compiled programs get, and of what each moves to and from a device."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from unittest import mock

import jax
import numpy as np

from bayesloss.compute import program
from bayesloss.compute.program import Program, Variant


def _host_bytes(tree: Any) -> int:
    return sum(leaf.nbytes for leaf in jax.tree.leaves(tree) if not isinstance(leaf, jax.Array))


class Call(NamedTuple):
    """One trip to a device."""

    variant: Variant
    arguments: Any
    result: Any

    @property
    def sent(self) -> int:
        """In bytes. What is kept on the device is not sent."""
        return _host_bytes(self.arguments)

    @property
    def received(self) -> int:
        return _host_bytes(self.result)


@contextmanager
def watching() -> Iterator[list[Call]]:
    """The calls that any thread makes meanwhile."""
    calls: list[Call] = []
    run, compiled, latest = Program._run, program._compiled, threading.local()

    def noting(variant: Variant) -> Any:
        found, latest.variant = compiled(variant), variant
        return found

    def recording(self: Program, static: Any, arguments: Any, *rest: Any) -> Any:
        result = run(self, static, arguments, *rest)
        sent = jax.tree.map(lambda x: x if isinstance(x, jax.Array) else np.asarray(x), arguments)
        calls.append(Call(latest.variant, sent, result))
        return result

    with (
        mock.patch.object(program, "_compiled", noting),
        mock.patch.object(Program, "_run", recording),
    ):
        yield calls
