import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

ROOT = Path(__file__).resolve().parent.parent

os.environ["GCODEOPT_CONFIG"] = ""  # The default machine of whoever runs the tests must not count.

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("the corpus and benchmark folder ../shared is absent")
    return folder


@pytest.fixture(scope="session")
def samples():
    return ROOT / "samples"


@pytest.fixture(scope="session")
def needs_rs274():
    if shutil.which("rs274") is None:
        if os.environ.get("CI"):
            pytest.fail("rs274 must be installed in CI")
        pytest.skip("LinuxCNC's rs274 is not installed (apt-get install linuxcnc-uspace)")
