"""Whether the program being traced is for the wide path, where all lanes move in step.

There, each turn of a loop whose length is data is a trip to the host. JAX keys its traces on this
setting, so a function under `jax.jit` may branch on it.
"""

import jax

tracing_in_step = jax.make_user_context(default_value=False)


def is_in_step() -> bool:
    return tracing_in_step.value
