"""Measures how fast this computer prepares frames, and in how much memory."""

import gc
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from PIL import Image

from ledsink.board.spec import Layout
from ledsink.media.frames import open_frames, stream_frames

_SIDE = 32
_LAYOUT = Layout(width=_SIDE, height=_SIDE, zigzag=True, map=None)
_CHANNELS = 3 * _SIDE * _SIDE
_SHORT_FRAMES = 50
_LONG_FRAMES = 10 * _SHORT_FRAMES
_RUNS = 3


def measure() -> dict[str, float]:
    """For KIND in gif, csv and raw, on 3,072 channels of noise:

    KIND_frames_per_s    the best of three runs, opening the file included
    KIND_peak_kb_short   the most that Python and numpy held at once; Pillow's own buffers are not seen
    KIND_peak_kb_long    the same for a file ten times as long
    """
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        for kind in ("gif", "csv", "raw"):
            short, long = Path(folder, f"short.{kind}"), Path(folder, f"long.{kind}")
            _write_noise(short, _SHORT_FRAMES)
            _write_noise(long, _LONG_FRAMES)
            results[f"{kind}_frames_per_s"] = max(_frames_per_s(long) for _ in range(_RUNS))
            results[f"{kind}_peak_kb_short"] = _peak_kb(short)
            results[f"{kind}_peak_kb_long"] = _peak_kb(long)
    return results


def _write_noise(path: Path, frames: int) -> None:
    noise = np.random.default_rng(0).integers(0, 256, (_SHORT_FRAMES, _CHANNELS), np.uint8)
    repeats = frames // _SHORT_FRAMES
    if path.suffix == ".raw":
        path.write_bytes(noise.tobytes() * repeats)
    elif path.suffix == ".csv":
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in noise.tolist()) * repeats)
    else:
        images = [Image.frombytes("P", (_SIDE, _SIDE), row.tobytes()) for row in noise]
        for image in images:
            image.putpalette(noise[0, :768].tobytes())
        first, *rest = images * repeats
        first.save(path, save_all=True, append_images=rest, duration=20, optimize=False)


def _read(path: Path) -> int:
    if path.suffix != ".raw":
        return sum(1 for _ in open_frames(path, _LAYOUT, _CHANNELS))
    with path.open("rb") as file:
        return sum(1 for _ in stream_frames(file, _LAYOUT, _CHANNELS, "pixels"))


def _frames_per_s(path: Path) -> float:
    start_s = time.perf_counter()
    return _read(path) / (time.perf_counter() - start_s)


def _peak_kb(path: Path) -> float:
    gc.collect()
    tracemalloc.start()
    try:
        _read(path)
        return tracemalloc.get_traced_memory()[1] / 1000
    finally:
        tracemalloc.stop()
