import gc
import os

# The suite runs in parallel on small matrices, where threads inside BLAS only get in each other's way.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("TQDM_DISABLE", "1")
# QDK otherwise reports its use over the network.
os.environ["QDK_PYTHON_TELEMETRY"] = "none"

import google.auth  # noqa: E402
import hypothesis  # noqa: E402

hypothesis.settings.register_profile(
    "quick", derandomize=True, deadline=None, max_examples=40, database=None, phases=["generate"]
)
hypothesis.settings.load_profile("quick")


def refuse_default_credentials(*args, **kwargs):
    raise AssertionError("A test asked for Google's default credentials. Use tests/backends/engine_fake.py.")


# The real function reads the developer's own account and probes a metadata server.
google.auth.default = refuse_default_credentials


def pytest_collection_finish():
    # Gates are millions of small objects with few cycles, so the default collector scans them over and over.
    gc.freeze()
    gc.set_threshold(30_000, 10, 10)


def pytest_addoption(parser):
    parser.addoption("--combinations", type=int, default=40, help="how many random combinations to test")
    parser.addoption("--first-combination", type=int, default=0, help="the number of the first of them")
