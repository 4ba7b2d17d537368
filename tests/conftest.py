import os
import tempfile

from hypothesis import settings

# Compiled programs are shared between test processes, but kept out of the user's cache.
os.environ.setdefault("BAYESLOSS_CACHE", tempfile.mkdtemp(prefix="bayesloss-tests-"))
os.environ["MPLBACKEND"] = "Agg"

settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")
