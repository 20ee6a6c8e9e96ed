"""Adalight, AWA, TPM2 and Enttec on the board's own port, judged by the chip models' light."""

from collections import Counter

import numpy as np
import pytest

from lighting import wire
from lighting.wire import CHANNELS, check, send, small_board
from support import Rig, board_file, noise

CHECKED = [wire.awa, wire.awa_calibrated, wire.tpm2, wire.enttec]
FORMS = [wire.adalight, wire.adalight_counting_leds, *CHECKED]
each_form = pytest.mark.parametrize("form", FORMS, ids=lambda form: form.__name__)


@pytest.fixture(scope="module")
def shared():
    with Rig(small_board()) as rig:
        yield rig


@pytest.fixture
def panel(shared):
    """The shared board, dark. `counted()` is what its counters have gained in this test."""
    shared.virtual.sleep(0.2)
    shared.board.off()
    before = Counter(shared.board.status()["counters"])
    shared.counted = lambda: Counter(shared.board.status()["counters"]) - before
    yield shared
    assert shared.virtual.repl_input is None
    assert not shared.virtual.violations


@each_form
def test_frames_sent_back_to_back_all_show(panel, form):
    frames = [noise(CHANNELS, seed) for seed in range(4)]
    send(panel, b"".join(map(form, frames)))
    check(panel, frames[-1])
    assert panel.counted() == {"frames": 4}


@each_form
def test_control_keys_and_start_bytes_in_pixels_show_as_sent(panel, form):
    for pixels in (
        b"\r\x03\r\x01\x04\roff\r\xb5\x9a\xc9\xda\x00\x01\x7e\x06\x01\x00\xe7\r\x03\x04",
        wire.adalight(b"abc") + wire.tpm2(b"x") + wire.enttec(b"") + b"Ada",
    ):
        send(panel, form(pixels) * 2)
        check(panel, pixels)
    assert panel.counted() == {"frames": 4}


@each_form
@pytest.mark.parametrize("size", [3, CHANNELS - 3, CHANNELS + 3, 510, 6000])
def test_surplus_is_dropped_and_the_rest_is_dark(panel, form, size):
    size = min(size, 512) if form is wire.enttec else size
    panel.device.fill(200)
    frame = noise(size, size)
    send(panel, form(frame) * 2)
    check(panel, np.pad(frame, (0, CHANNELS))[:CHANNELS])
    assert panel.counted() == {"frames": 2, "surplus" if size > CHANNELS else "short": 2}


def test_both_adalight_counts_show_every_frame_at_a_steady_rate(panel):
    senders = [(wire.adalight_counting_leds, CHANNELS), (wire.adalight, CHANNELS)]
    senders += [(wire.adalight, CHANNELS + 3), (wire.adalight_counting_leds, CHANNELS)]
    for form, size in senders:
        for seed in range(3):
            frame = noise(size, seed + size)
            send(panel, form(frame), 1 / 60 if seed else 0.11)
            check(panel, frame[:CHANNELS])


def test_a_last_pixel_that_comes_late_still_belongs_to_its_frame(panel):
    frame = np.append(noise(CHANNELS - 3), np.uint8([13, 3, 3]))
    send(panel, wire.adalight(frame)[:-3], 0.06)
    send(panel, wire.adalight(frame)[-3:])
    check(panel, frame)


@each_form
@pytest.mark.parametrize("second", [wire.adalight, wire.tpm2, wire.enttec], ids=lambda form: form.__name__)
def test_a_sender_dies_in_a_frame_and_the_next_works_at_once(panel, form, second):
    send(panel, form(b"\r\x03" * (CHANNELS // 2))[:-10], 0.25)
    check(panel, np.zeros(CHANNELS))
    send(panel, second(noise(CHANNELS)))
    check(panel, noise(CHANNELS))
    assert panel.counted() == {"frames": 1, "abandoned": 1}


@each_form
@pytest.mark.parametrize("lost", [1, 4, 15])
def test_a_frame_that_lost_bytes_never_shows_and_the_next_does(panel, form, lost):
    broken, good = form(np.full(CHANNELS, 255, np.uint8)), np.uint8([0, 90] * (CHANNELS // 2))
    lit_before_ns = panel.model.total_on_ns[0] if panel.light() else 0
    send(panel, broken[:8] + broken[8 + lost :] + form(good))
    check(panel, good)
    assert panel.model.total_on_ns[0] == lit_before_ns
    assert panel.counted() == {"frames": 1, "damaged": 1}


@pytest.mark.parametrize("form", [wire.awa, wire.awa_calibrated])
def test_awa_refuses_a_frame_with_any_byte_changed(panel, form):
    packet = form(noise(CHANNELS))
    for at in range(len(packet)):
        panel.port.write(packet[:at] + bytes([packet[at] ^ 0x10]) + packet[at + 1 :])
    send(panel, b"", 0.5)
    check(panel, np.zeros(CHANNELS))
    assert "frames" not in panel.counted()


def test_awa_replaces_a_third_checksum_that_would_read_as_a_header(panel):
    pixels = next(p for seed in range(9999) if wire.awa(p := noise(CHANNELS, seed))[-1] == 0xAA
                  and (p.astype(int) ^ np.arange(CHANNELS)).sum() % 255 == 0x41)  # fmt: skip
    send(panel, wire.awa(pixels))
    check(panel, pixels)


def test_messages_that_carry_no_levels_change_nothing(panel):
    handshake = b"AwA\x2a\xa2\x15hyperhdr"
    rdm = wire.enttec_message(6, b"\xcc" + b"\xff" * 24)
    send(panel, handshake + wire.tpm2(b"\xff" * 24, 0xC0) + rdm + wire.enttec_message(77))
    check(panel, np.zeros(CHANNELS))
    assert panel.counted() == {}


def test_enttec_answers_the_queries_that_identify_a_widget(panel):
    def ask(*message):
        panel.port.read(0)
        send(panel, wire.enttec_message(*message), 0.01)
        return panel.port.read(0)

    serial = ask(10)
    assert (serial[:4], serial[8:]) == (b"\x7e\x0a\x04\x00", b"\xe7")
    assert serial[4:8].hex().isdecimal()
    assert ask(4, bytes([0, 0, 20, 2, 30])) == b""
    assert ask(3, bytes([2, 0])) == wire.enttec_message(3, bytes([44, 1, 20, 2, 30, 0, 0]))


def test_the_greeting_comes_each_second_but_only_while_the_port_is_silent(panel):
    panel.port.read(0)
    panel.virtual.sleep(3.4)
    assert panel.port.read(0) == b"Ada\n" * 3
    for _ in range(3):
        send(panel, wire.adalight(noise(CHANNELS)), 0.6)
    assert panel.port.read(0) == b""


@each_form
def test_ledsink_and_typed_lines_still_reach_the_board(panel, form):
    send(panel, form(noise(CHANNELS)), 0.02)
    assert panel.type("get panel 0") == f'ok {{"levels": [{noise(CHANNELS)[0]}]}}'
    frame = noise(CHANNELS, 1)
    panel.show(frame)
    send(panel, form(noise(CHANNELS, 2)), 0.02)
    frame[5] ^= 0x80  # so small a change is sent as a patch, which must not land on the other sender's frame
    panel.show(frame)
    check(panel, frame)


@pytest.mark.parametrize("line", ["Adalight", "A", "Awake now", "~", "~tilde"])
def test_a_typed_line_that_starts_like_a_frame_gets_its_reply(panel, line):
    assert panel.type(line).startswith("err ")


def test_mpremote_gets_the_repl_after_a_stream_and_pixels_never_do(rig):
    panel = rig(small_board())
    keys = b"\r\x03\r\x01\x03\x04" * (CHANNELS // 6)
    for form in FORMS:
        send(panel, form(keys)[2:] + form(keys)[:-4] + form(keys))
    assert panel.virtual.repl_input is None
    send(panel, wire.adalight_counting_leds(keys))
    send(panel, b"\r\x03\r\x01")
    assert panel.virtual.repl_input == b"\r\x01"
    check(panel, np.zeros(CHANNELS))


def test_pixels_go_through_the_layout_from_the_start_address(rig):
    layout = {"width": 4, "height": 2, "order": "grb", "zigzag": True}
    panel = rig(small_board({"dmx_start": 101}, layout=layout))
    for seed, form in enumerate([*FORMS[:-1], lambda picture: wire.enttec(b"\xff" * 100 + bytes(picture))]):
        picture = noise(CHANNELS, seed)
        send(panel, form(picture))
        check(panel, picture.reshape(8, 3)[[0, 1, 2, 3, 7, 6, 5, 4]][:, [1, 0, 2]].reshape(-1))
    send(panel, wire.enttec(b"\xff" * 24))
    check(panel, np.zeros(CHANNELS))


def test_a_grey_panel_takes_a_byte_a_led_or_the_luma_of_adalight(rig):
    panel = rig(board_file("pico-tlc5921", {"listen": wire.SERIAL_PROTOCOLS}, count=1))
    bits = panel.board.status()["devices"][panel.device.name]["bits"]
    send(panel, wire.tpm2(noise(16)))
    check(panel, noise(16), bits=bits)
    send(panel, wire.adalight(bytes([255, 255, 255, 90, 90, 90, 200, 0, 0, 0, 200, 0, 0, 0, 200])))
    check(panel, [255, 90, 60, 117, 23] + [0] * 11, bits=bits)  # 0.299, 0.587 and 0.114


def test_a_protocol_that_is_not_listed_is_not_heard(rig):
    panel = rig(small_board({"listen": ["tpm2"]}))
    send(panel, wire.adalight(b"\xff" * CHANNELS) + wire.enttec(b"\xff" * CHANNELS), 1.5)
    check(panel, np.zeros(CHANNELS))
    assert b"Ada\n" not in panel.port.read(0)


def test_dark_after_the_idle_time_out_when_the_computer_sleeps(rig):
    panel = rig(small_board({"idle_timeout": 0.5}))
    send(panel, wire.adalight(noise(CHANNELS)), 0.4)
    check(panel, noise(CHANNELS))
    panel.virtual.sleep(0.2)
    check(panel, np.zeros(CHANNELS))


@pytest.mark.parametrize("link", [{}, {"uart": {"tx": 17, "rx": 16}}], ids=["console", "uart"])
def test_an_esp32_keeps_up_with_senders_that_do_not_pace_themselves(rig, link):
    panel = rig(board_file("esp32-tlc5952", {"listen": wire.SERIAL_PROTOCOLS} | link))
    for number, form in enumerate(FORMS):
        frames = [noise(384, 4 * number + seed) for seed in range(4)]
        send(panel, b"".join(map(form, frames)))
        check(panel, frames[-1], bits=8)
    assert +Counter(panel.board.status()["counters"]) == {"frames": 4 * len(FORMS)}
