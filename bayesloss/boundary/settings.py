"""The JAX settings that our code runs under, whatever the caller's are.

JAX keeps a setting for the process, and an override for each thread. Only overrides are made here,
so the caller's other threads see no change.
"""

import math
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax
from jax._src import config  # not every setting has a public context manager

from bayesloss.boundary import forks

GENERATOR = "jax_default_prng_impl"
# JAX's defaults, but for the first. A setting that the installed JAX lacks is passed over.
OURS: dict[str, Any] = {
    "jax_enable_x64": True,
    # Arithmetic.
    "jax_numpy_rank_promotion": "allow",
    "jax_numpy_dtype_promotion": "standard",
    "jax_default_matmul_precision": None,
    "jax_accurate_erf_inv": True,
    "jax_accurate_logistic": False,
    "jax_use_hlo_logistic_lowering": None,
    "jax_tanh_sech_jvp": False,
    # Random numbers.
    GENERATOR: "threefry2x32",
    "jax_threefry_partitionable": True,
    "jax_random_seed_offset": 0,
    "jax_legacy_prng_key": "allow",
    "jax_enable_custom_prng": False,
    "jax_legacy_random_uniform": True,
    "jax_random_normal_mode": "low",
    "jax_high_dynamic_range_gumbel": False,
    # Aids to debugging. An infinite mean, or a NaN on a branch not taken, is no fault here.
    "jax_debug_nans": False,
    "jax_debug_infs": False,
    "jax_debug_key_reuse": False,
    "jax_disable_jit": False,
    "jax_enable_checks": False,
    "jax_check_tracer_leaks": False,
    "jax_check_static_indices": False,
    "jax_error_checking_behavior_nan": "ignore",
    "jax_error_checking_behavior_divide": "ignore",
    "jax_error_checking_behavior_oob": "ignore",
    "jax_no_tracing": False,
    "jax_no_execution": False,
    "jax_transfer_guard_host_to_device": "allow",
    "jax_transfer_guard_device_to_device": "allow",
    "jax_transfer_guard_device_to_host": "allow",
}
# With these JAX raises, where in a forked process it would hang. Work that needs no JAX goes on.
_WITHOUT_JAX = {
    "jax_no_tracing": True,
    "jax_no_execution": True,
    "jax_transfer_guard_host_to_device": "disallow_explicit",
}
_thread = threading.local()


def are_in_force() -> bool:
    return getattr(_thread, "has_ours", False)


def host() -> str | None:
    """The processor's platform, unless JAX_PLATFORMS leaves it out."""
    return "cpu" if "cpu" in (jax.config.values["jax_platforms"] or "cpu") else None


def callers_device() -> Any:
    """The device or the platform that the caller has made JAX's default, if any."""
    return _thread.callers_device if are_in_force() else jax.default_device.value


@contextmanager
def own_settings(but: str | None = None, keeps_device: bool = False) -> Iterator[None]:
    """Put our settings in force on this thread, but for one that is left to the caller.

    Unless it `keeps_device`, arithmetic outside compiled programs is done on the processor. A GPU
    would compile a kernel for each operation on a few numbers.
    """
    if are_in_force():
        yield
        return
    with ExitStack() as stack:
        for name, value in (OURS | _WITHOUT_JAX if forks.jax_is_lost else OURS).items():
            if name != but and name in config.config_states:
                stack.enter_context(config.config_states[name](value))
        chosen = _thread.callers_device = jax.default_device.value
        if not keeps_device and getattr(chosen, "platform", chosen) != "cpu" and host():
            stack.enter_context(jax.default_device(host()))
        _thread.has_ours = True
        try:
            yield
        except RuntimeError as error:
            if forks.jax_is_lost and str(error) != forks.ADVICE:
                raise RuntimeError(forks.ADVICE) from error
            raise
        finally:
            _thread.has_ours = False


def without_adding_to_jaxs_cache() -> Any:
    """Switching that cache off, even on one thread, could leave it off for the whole process."""
    return config.persistent_cache_min_compile_time_secs(math.inf)


def shaping_programs() -> list[tuple[str, Any]]:
    """The present value of each setting, ours or not, that a compiled program can depend on."""
    traced = set(config.trace_context_names()) - {"jax_default_device"}
    return sorted(
        (name, value)
        for name, value in jax.config.values.items()
        if name in traced or "optimization" in name or "memory_fitting" in name
    )
