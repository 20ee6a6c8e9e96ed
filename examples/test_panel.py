"""Tests of your own for a TLC5952 panel. Run them on a virtual board, or give your board's port:

pytest examples/test_panel.py --ledsink-port sim --ledsink-board pico-tlc5952
"""


def test_every_led_works(ledsink_board):
    assert ledsink_board.diagnose() == []


def test_the_refresh_suits_our_camera(ledsink_board, ledsink_capture, ledsink_measure):
    ledsink_board["panel"].fill(255)
    pins = ledsink_capture("panel")
    blank, sample_ns = pins["blank"], pins.resolution_ns

    ledsink_measure("Longest dark gap", blank.high_ns.max(), "ns", maximum=50_000, resolution=sample_ns)
    ledsink_measure("Shortest pulse", blank.low_ns.min(), "ns", minimum=50, resolution=sample_ns)
    ledsink_measure("Time lit", 100 * (1 - blank.duty), "%", minimum=25)
