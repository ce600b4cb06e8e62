from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def aralia():
    """The folder of Aralia fault trees, which lies outside the repository."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "aralia"
    if not folder.is_dir():
        pytest.skip("the Aralia trees are not in ../shared/aralia")
    return folder
