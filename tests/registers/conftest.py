import pytest

from tests.registers.support import System


@pytest.fixture
def system(case):
    return System(case)
