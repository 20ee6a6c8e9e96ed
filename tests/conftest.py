import contextlib
import os

import pytest
from hypothesis import settings

import support

pytest.register_assert_rewrite("link.helpers")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if item.get_closest_marker("emu") and not os.environ.get("LEDSINK_PICO_UF2"):
        pytest.skip("needs a MicroPython image for the Pico: set LEDSINK_PICO_UF2")


@pytest.fixture
def rig():
    """Makes support.Rig objects, and closes them after the test."""
    with contextlib.ExitStack() as stack:
        yield lambda *args, **options: stack.enter_context(support.Rig(*args, **options))
