import json
import tomllib

import pytest
import typer
from typer.testing import CliRunner

from ledsink.cli import calc, check
from ledsink.errors import InputError

app = typer.Typer()
app.command()(check.check)
app.add_typer(calc.app, name="calc")


def run(words, *more):
    return CliRunner().invoke(app, [*words.split(), *map(str, more)], catch_exceptions=False)


@pytest.mark.parametrize("words", ["check pico-tlc5952", "check --board pico-tlc5952"])
def test_check_prints_the_figures(words):
    result = run(words)
    assert result.exit_code == 0
    for text in ("calculated", "refresh rate", "12 bits", "20 mA / 20 mA / 15 mA", "0 errors, 0 warnings"):
        assert text in result.stdout


def test_check_fails_on_errors_but_not_on_warnings(board, tmp_path):
    path = tmp_path / "sign.toml"
    path.write_bytes(board(panel={"blank_pullup": None}).source)
    assert run("check", path).exit_code == 0
    path.write_bytes(board(panel={"r_iref": "1k"}).source)
    text, data = run("check", path), run("check --json", path)
    assert (text.exit_code, data.exit_code) == (1, 1)
    assert f"error: {path}: device.panel.r_iref: 1 kΩ would drive 48 mA" in text.stdout
    report = json.loads(data.stdout)
    assert (report["ok"], [error["key"] for error in report["errors"]]) == (False, ["device.panel.r_iref"])
    assert report["devices"]["panel"]["current_ma"] == pytest.approx([48, 48, 36])


@pytest.mark.parametrize(
    ("words", "key", "value", "text"),
    [
        ("iref tlc5952 --current 20mA --series e24", "resistor_ohm", 2400, "2.4 kΩ"),
        ("iref tlc5952 --resistor 2k4 --code 127", "current_at_code_ma", 20, "20 mA"),
        ("dot-clock --count 10 --rate 100", "clock_hz", 112_000, "112 kHz"),
        ("sense --resistor 12 --vadj 0.6", "current_ma", 25, "25 mA"),
        ("ihvm --vref 0.7 --r1 200k --r2 1k --r3 20k --diode 0.3", "vled_max_v", 143.3, "143.3 V"),
        ("ihvm --vref 0.7 --r1 200k --min 135.2 --max 146.3", "r3_ohm", 20_000, "20 kΩ"),
        ("short --threshold 10V", "hvm4_v", 1.25, "1.25 V"),
        ("fet --current 100mA --power 1W", "drain_v", 10.6, "10.6 V"),
        ("cout --current 100mA --r1 400k --r3 40k --series E24", "capacitor_f", 910e-6, "910 µF"),
        ("delay --delay 10ms", "capacitor_f", 47e-9, "47 nF"),
        ("scan-power --voff -10 --line-rate 25kHz --charge-share 0", "dissipation_w", 0.214, "214 mW"),
    ],
)
def test_each_calculator_as_text_and_json(words, key, value, text):
    assert text in run(f"calc {words}").stdout
    assert json.loads(run(f"calc {words} --json").stdout)[key] == pytest.approx(value)


@pytest.mark.parametrize("value", ["soon", "0", "-1ms", "nan", "1e200", "10mA"])
def test_a_bad_quantity_is_bad_usage(value):
    assert run("calc delay --delay", value).exit_code == 2


@pytest.mark.parametrize(
    "words",
    [
        "check",
        "check pico-lcd --board pico-matrix",
        "calc ihvm --vref 1 --r1 1k --r2 1k --max 9",
        "calc delay --delay 1ms --series E7",
        "calc dot-correction x.csv --target nan",
    ],
)
def test_bad_usage(words):
    with pytest.raises(InputError):
        run(words)


def test_dot_correction_prints_only_what_can_be_pasted(tmp_path):
    path = tmp_path / "panel.csv"
    path.write_text("100\n127\n0\n")
    assert tomllib.loads(run("calc dot-correction", path).stdout) == {"dot_correction": [127, 100, 127]}
    assert json.loads(run("calc dot-correction --json", path).stdout)["dot_correction"] == [127, 100, 127]
