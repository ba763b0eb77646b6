import pytest
from hypothesis import HealthCheck, settings

from relax.core.budget import Budget

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def budget():
    with Budget() as unlimited:
        yield unlimited
