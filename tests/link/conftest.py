import pytest

from link.helpers import small
from support import Rig


@pytest.fixture(scope="module")
def _shared_panel():
    with Rig(small()) as rig:
        yield rig


@pytest.fixture
def panel(_shared_panel):
    """One small board for a whole module, dark at the start of each test."""
    _shared_panel.virtual.sleep(1.2)
    _shared_panel.board.off()
    yield _shared_panel
    assert _shared_panel.board.status()["counters"]["errors"] == 0
    assert _shared_panel.virtual.violations == []
