import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # The suite already runs on every core.

from hypothesis import HealthCheck, settings

settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")
