import os

# The suite runs in parallel on small matrices, where threads inside BLAS only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")

import hypothesis  # noqa: E402

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, phases=["generate"]
)
hypothesis.settings.load_profile("quick")
