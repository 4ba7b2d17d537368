"""Compiled programs on disk, so that a new process neither traces nor compiles them.

JAX's own cache is keyed on the lowered program, and so still pays for tracing, which makes a
warm run over twice as long. An entry here is keyed on everything that the program depends on.
Whatever goes wrong with the cache, the program is simply compiled again.
"""

import contextlib
import hashlib
import os
import pickle
import sys
import tempfile
import threading
import time
import zlib
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpyro
import platformdirs
from jax.experimental import serialize_executable
from jaxlib import xla_client

import bayesloss
from bayesloss.boundary.settings import shaping_programs
from bayesloss.compute import eviction

_OFF = ("off", "0", "false", "no", "none")
_DIGEST_BYTES = 32
# Threads that start together would each miss a `cache`, and do its work again.
_once = threading.Lock()


def _sources() -> list[Path]:
    return sorted(Path(__file__).parents[1].rglob("*.py"))


def _has_changed_since_import() -> bool:
    """After an upgrade under a running process, its code is not the source that names entries."""
    times = (max(status.st_mtime, status.st_ctime) for status in map(Path.stat, _sources()))
    return any(bayesloss._IMPORTED_AT < changed <= time.time() for changed in times)


@cache
def _environment() -> str:
    digest = hashlib.sha256(os.urandom(16) if _has_changed_since_import() else b"")
    for source in _sources():
        digest.update(source.read_bytes())
    versions = (sys.version, jax.__version__, jaxlib.__version__, numpyro.__version__)
    digest.update(repr((versions, os.environ.get("XLA_FLAGS"))).encode())
    return digest.hexdigest()[:24]


def _entry(key: str, device: Any) -> Path | None:
    setting = os.environ.get("BAYESLOSS_CACHE", "")
    if setting.lower() in _OFF:
        return None
    root = Path(setting) if setting else platformdirs.user_cache_path("bayesloss", appauthor=False)
    # Compiled code uses every instruction of its processor, and a home folder can be shared.
    instructions = xla_client.get_topology_for_devices([device]).fingerprint()
    hardware = (instructions, device.device_kind, device.id, device.client.platform_version)
    name = hashlib.sha256(repr((key, hardware, shaping_programs())).encode()).hexdigest()
    with _once:
        return root / f"programs-{_environment()}" / name


@cache
def _load_linear_algebra(platform: str) -> None:
    """JAX links LAPACK when it first lowers a call to it, which a loaded program never does.

    The call has to be lowered for the program's own platform, which need not be JAX's default.
    """
    traced = jax.jit(jax.lax.linalg.eigh).trace(jax.ShapeDtypeStruct((2, 2), float))
    traced.lower(lowering_platforms=("cuda" if platform == "gpu" else platform,))


def _is_private(path: Path) -> bool:
    """An entry is machine code: run it only if nobody else could have written it."""
    status = path.stat()
    return not hasattr(os, "getuid") or (
        status.st_uid == os.getuid() and not status.st_mode & 0o022
    )


def load(key: str, device: Any) -> Any:
    """The compiled program, or None."""
    eviction.most_bytes()  # a bad setting is the one fault that is not forgiven
    with contextlib.suppress(Exception):
        path = _entry(key, device)
        if path is not None and _is_private(path):
            stored = path.read_bytes()
            payload = stored[_DIGEST_BYTES:]
            if hashlib.sha256(path.name.encode() + payload).digest() == stored[:_DIGEST_BYTES]:
                eviction.mark_used(path)
                with _once:
                    _load_linear_algebra(device.platform)
                code, inputs, outputs = pickle.loads(zlib.decompress(payload))
                return serialize_executable.deserialize_and_load(
                    code, inputs, outputs, backend=device.client, execution_devices=[device]
                )
    return None


def store(key: str, device: Any, compiled: Any) -> None:
    with contextlib.suppress(Exception):
        path = _entry(key, device)
        if path is None or _has_changed_since_import():
            return
        payload = zlib.compress(pickle.dumps(serialize_executable.serialize(compiled)), 1)
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # Renamed into place, so that a concurrent run sees a whole entry or none.
        with tempfile.TemporaryDirectory(prefix=eviction.DRAFT, dir=path.parent) as scratch:
            draft = Path(scratch, "entry")
            draft.write_bytes(hashlib.sha256(path.name.encode() + payload).digest() + payload)
            draft.chmod(0o600)
            draft.replace(path)
        eviction.trim(path.parent.parent)
