import pytest
import yaml
from support import ROOT


@pytest.fixture(params=sorted(ROOT.glob("test/fixtures/release_*")), ids=lambda path: path.name)
def release(request):
    """The folder of files that were written for, and by, an earlier release."""
    return request.param


@pytest.fixture
def surface(release):
    return yaml.safe_load((release / "surface.yaml").read_text("utf-8"))
