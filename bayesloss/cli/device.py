"""The device that a command works on."""

from bayesloss.errors import InputError


def use_device(platform: str | None) -> None:
    if platform is None:
        return
    import jax

    if platform == "cpu":  # so that no GPU is even started
        jax.config.update("jax_platforms", platform)
    try:
        jax.local_devices(backend=platform)
    except RuntimeError:
        raise InputError(
            f"--device {platform}: JAX finds no such device. For an NVIDIA GPU, install bayesloss "
            "with its cuda extra, or cuda13 for CUDA 13."
        ) from None
    jax.config.update("jax_default_device", "gpu" if platform == "cuda" else platform)
