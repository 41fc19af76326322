import subprocess
import sys

SCRIPT = """
from concurrent.futures import ThreadPoolExecutor
import scipy.linalg
from threadpoolctl import threadpool_info
from flows.host import _process_settings

def threads():
    return {library["num_threads"] for library in threadpool_info()}

before, runs = threads(), [(ThreadPoolExecutor(1), _process_settings()) for _ in range(2)]
for thread, run in runs:
    thread.submit(run.__enter__).result()
for thread, run in runs:
    assert threads() == {1}
    thread.submit(run.__exit__, None, None, None).result()
assert threads() == before, threads()
"""


def test_blas_threads_come_back_when_the_run_that_began_first_ends_first(monkeypatch):
    """In a process of its own, where no other test's thread controls BLAS."""
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    done = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
