"""What every command's work is done under: a record of its warnings, and a device."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from bayesloss.errors import BayeslossWarning, InputError


@contextmanager
def cautions() -> Iterator[list[str]]:
    said: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BayeslossWarning)
        yield said
    said += dict.fromkeys(str(warning.message) for warning in caught)


def use_device(platform: str | None) -> None:
    if platform is None:
        return
    import jax

    try:
        jax.local_devices(backend=platform)
    except RuntimeError:
        raise InputError(
            f"--device {platform}: JAX finds no such device. For an NVIDIA GPU, install bayesloss "
            "with its cuda extra."
        ) from None
    jax.config.update("jax_default_device", "gpu" if platform == "cuda" else platform)
