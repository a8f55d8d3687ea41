import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import Case

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(200_000, 50)  # the libraries hold millions of objects


@pytest.fixture
def case(tmp_path):
    return Case(tmp_path)


@pytest.fixture
def first_year(tmp_path):
    return Case(tmp_path / "2025")


@pytest.fixture(scope="session", autouse=True)
def private_prefect_home(tmp_path_factory):
    os.environ["PREFECT_HOME"] = str(tmp_path_factory.mktemp("prefect"))
    os.environ.pop("PREFECT_API_URL", None)
