import pytest

pytest.register_assert_rewrite("link.helpers")

from link.helpers import small  # noqa: E402
from support import Rig  # noqa: E402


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
