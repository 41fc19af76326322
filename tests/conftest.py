import os
from pathlib import Path

import pytest
from hypothesis import settings

from flows.numerics import prepare_numerics
from tests.support import postgres

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def one_blas_thread():
    """As in a real run. With a test process on every core, BLAS's own threads only wait for each other."""
    prepare_numerics()


@pytest.fixture(scope="session")
def postgres_server():
    if postgres.VARIABLE not in os.environ and not postgres.programs():
        pytest.skip("no PostgreSQL; install Debian's package `postgresql`")
    with postgres.server() as url:
        yield url


@pytest.fixture(scope="session")
def cases():
    """The folder of public cases, which are other people's data and not part of the project."""
    folder = Path(os.environ.get("WARRANTY_CASES", Path(__file__).parents[2] / "shared" / "cases"))
    if not folder.is_dir():
        pytest.skip(f"no public cases at {folder}; set WARRANTY_CASES")
    return folder.resolve()
