"""The pytest plug-in, in a project of a user's own."""

import json
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from hil.benches import saved, small

EXAMPLE = Path(__file__).parents[2] / "examples" / "test_panel.py"
TESTS = """
def test_limits(ledsink_board, ledsink_measure):
    ledsink_board["panel"].fill(9)
    ledsink_measure("Supply", 5.6, "V", minimum=4.5, maximum=5.5)
    ledsink_measure("Ripple", 20, "mV", maximum=50)

def test_starts_dark(ledsink_board):
    assert ledsink_board["panel"].command("get", 0)["levels"] == [0]

def test_doubt(ledsink_measure):
    ledsink_measure("Hold", 0, "ns", minimum=3, resolution=8)

def test_leds(ledsink_board):
    assert ledsink_board.diagnose() == []

def test_pins(ledsink_capture):
    ledsink_capture()
"""


def run_pytest(folder, *options):
    command = [sys.executable, "-m", "pytest", "-rs", "-p", "no:hypothesispytest", *map(str, options)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=600)


@pytest.fixture
def example(tmp_path):
    shutil.copy(EXAMPLE, tmp_path)
    return tmp_path


def test_the_example_passes(example):
    options = ("--ledsink-port", "sim", "--ledsink-board", "pico-tlc5952", "--ledsink-report", "own.html")
    ended = run_pytest(example, *options)
    assert "2 passed" in ended.stdout
    assert "Shortest pulse is 64 ns ± 8 ns, and should be at least 50 ns" in ended.stdout
    assert 'class="wave"' in (example / "own.html").read_text(encoding="utf-8")


def test_without_a_port_the_tests_are_skipped(example):
    ended = run_pytest(example)
    assert "2 skipped" in ended.stdout
    assert "give --ledsink-port" in ended.stdout


def test_a_missing_board_is_an_error_with_its_cause(example):
    ended = run_pytest(example, "--ledsink-port", example / "tty")
    assert "2 errors" in ended.stdout
    assert "no such port" in ended.stdout
    assert "transport.py" not in ended.stdout


def test_limits_faults_and_skips_reach_the_reports(tmp_path):
    (tmp_path / "test_own.py").write_text(TESTS)
    options = ["--ledsink-port", "sim", "--ledsink-board", saved(small("esp32-tlc5952"), tmp_path)]
    options += ["--ledsink-inject", "panel:open:3", "--ledsink-report", "own.json", "--junitxml", "own.xml"]
    assert "2 failed, 1 passed, 2 skipped" in run_pytest(tmp_path, *options).stdout

    limits, dark, doubt, leds, pins = json.loads((tmp_path / "own.json").read_text())["results"]
    outcomes = [result["outcome"] for result in (limits, dark, doubt, leds, pins)]
    assert outcomes == ["failed", "passed", "skipped", "failed", "skipped"]
    assert limits["message"] == "Supply is 5.6 V, and should be 4.5 V to 5.5 V"
    assert [m["verdict"] for m in limits["measurements"]] == ["failed", "passed"]
    assert "no built-in analyser" in pins["message"]
    assert ElementTree.parse(tmp_path / "own.xml").find(".//property[@name='Ripple']").get("value") == "20 mV"


def test_other_projects_pay_nothing_for_the_plug_in():
    code = "import sys, ledsink.hil.plugin; sys.exit(bool({'numpy', 'pydantic', 'rich'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0
