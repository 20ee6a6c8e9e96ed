import io

import numpy as np
import pytest

from ledsink.board.spec import Layout
from ledsink.errors import InputError
from ledsink.media import speed
from ledsink.media.frames import open_frames


def table(tmp_path, text, channels=3):
    path = tmp_path / "show.csv"
    path.write_text(text, encoding="utf-8")
    return open_frames(path, Layout(width=1), channels)


def pipe(monkeypatch, data, **options):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(bytes(data))))
    return open_frames("-", Layout(width=1, order="bgr"), 3, **options)


def levels(source):
    return [frame.levels.tolist() for frame in source]


@pytest.mark.parametrize(
    "text",
    [
        "0,1,2\n255,128,7\n",
        "My show, 2nd try\n\nred,green,blue\n0,1,2\n255,128,7",
        "0;1;2;;\n255,0;128,0;7,0;;\n",
        '"0", "1", "2"\n255.0, 1.28e2, +7\n',
        "0 1 2\n255  128 7\n",
    ],
)
def test_ordinary_tables_give_the_same_frames(tmp_path, text):
    source = table(tmp_path, text)
    assert levels(source) == [[0, 1, 2], [255, 128, 7]]
    assert [frame.duration_s for frame in source] == [1 / 30] * 2
    assert source.notes == []


@pytest.mark.parametrize("header", ["time (s),r,g,b", ",0,1,2", "frame,1,2,3"])
def test_a_column_of_row_labels_does_not_shift_the_channels(tmp_path, header):
    source = table(tmp_path, f"{header}\n1000,4,5,6\n")
    assert levels(source) == [[4, 5, 6]]
    assert "column 1" in source.notes[0]


def test_channel_numbers_past_255_are_a_header(tmp_path):
    source = table(tmp_path, ",".join(map(str, range(384))) + "\n" + "9," * 384, 384)
    assert levels(source) == [[9] * 384]


def test_a_skipped_row_that_resembles_data_is_reported(tmp_path):
    assert "line 1 is taken as a header" in table(tmp_path, "1O,2O,3O\n1,2,3\n").notes[0]


def test_rows_of_another_width_are_fitted_with_one_note_each_way(tmp_path):
    source = table(tmp_path, "1,2,3,4\n1,2,3,4,a remark\n6\n")
    assert levels(source) == levels(source) == [[1, 2, 3], [1, 2, 3], [6, 0, 0]]
    surplus, short = source.notes
    assert "4 columns" in surplus
    assert "line 3" in short


@pytest.mark.parametrize("cell", ["x", "256", "-1", "1 2", "nan", "1e9", "1.2.3", "9" * 30, "#1", ""])
@pytest.mark.parametrize("line", [1, 2])
def test_a_bad_cell_is_named(tmp_path, cell, line):
    with pytest.raises(InputError, match=f"line {line}, column 2") as error:
        levels(table(tmp_path, "1,2,3\n" * (line - 1) + f"1,{cell},3\n4,5,6\n"))
    assert cell in str(error.value)


def test_words_after_the_first_frame_are_an_error(tmp_path):
    with pytest.raises(InputError, match="line 2, column 1: 'end'"):
        levels(table(tmp_path, "1,2,3\nend\n"))


@pytest.mark.parametrize("text", ["", "red,green,blue\n"])
def test_a_table_without_levels_is_refused(tmp_path, text):
    with pytest.raises(InputError, match="has no levels"):
        table(tmp_path, text)


@pytest.mark.parametrize(
    ("raw", "expected", "dtype"),
    [
        ("channels", [[1, 2, 3], [4, 5, 6]], np.uint8),
        ("pixels", [[3, 2, 1], [6, 5, 4]], np.uint8),
        ("channels16", [[0x0201, 0x0403, 0x0605]], np.uint16),
    ],
)
def test_raw_frames(monkeypatch, raw, expected, dtype):
    source = pipe(monkeypatch, [1, 2, 3, 4, 5, 6], raw=raw)
    frames = list(source)
    assert levels(frames) == expected
    assert (frames[0].levels.dtype, frames[0].duration_s, source.repeatable) == (dtype, None, False)


def test_a_partial_frame_is_an_error_after_the_whole_ones(monkeypatch):
    frames = iter(pipe(monkeypatch, [1, 2, 3, 4, 5], fps=50))
    assert next(frames).duration_s == 0.02
    with pytest.raises(InputError, match="2 bytes into frame 2"):
        next(frames)


def test_a_ten_times_longer_file_needs_no_more_memory():
    results = speed.measure()
    for kind in ("gif", "csv", "raw"):
        # Keeping the longer file's frames would take 1,400 kB more.
        assert 0 < results[f"{kind}_peak_kb_long"] < results[f"{kind}_peak_kb_short"] + 100
