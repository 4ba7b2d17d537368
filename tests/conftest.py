import os
import shutil
import tempfile

from hypothesis import settings

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_configure(config):
    os.environ["MPLBACKEND"] = "Agg"
    # Compiled programs are shared between test processes, but kept out of the user's cache.
    if "BAYESLOSS_CACHE" not in os.environ:
        folder = os.environ["BAYESLOSS_CACHE"] = tempfile.mkdtemp(prefix="bayesloss-tests-")
        config.add_cleanup(lambda: shutil.rmtree(folder, ignore_errors=True))
