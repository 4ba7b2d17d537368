import gc
import os
import shutil
import tempfile
from importlib.metadata import version

from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    os.environ["MPLBACKEND"] = "Agg"
    # Idle BLAS threads spin, and take a core from the other test process.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Tracing makes many small objects, and at the default rate collecting them costs over 5%.
    gc.set_threshold(100_000, 10, 10)
    # Most tests compile much and run little.
    flags = "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"
    if version("jaxlib").startswith("0.10."):
        flags += " --xla_cpu_use_fusion_emitters=false"
    os.environ.setdefault("XLA_FLAGS", flags)
    # Compiled programs are shared between test processes, but kept out of the user's cache.
    if "BAYESLOSS_CACHE" not in os.environ:
        folder = os.environ["BAYESLOSS_CACHE"] = tempfile.mkdtemp(prefix="bayesloss-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
