"""Draws aurora.gif: northern lights behind a scrolling word, as a seamless 16 x 8 loop.

python examples/make_animation.py [OUTPUT.gif]
"""

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

WIDTH, HEIGHT = 16, 8
FRAMES = 100
FRAME_MS = 40
FRAMES_PER_STEP = 2  # The word moves by whole pixels, which keeps it sharp.
GAMMA = 2.2
WORD = """
##..........#......#......#...
.#...##...###..###...###..#..#
.#..#..#.#..#.#....#.#..#.#.#.
.#..####.#..#..##..#.#..#.##..
.#..#....#..#....#.#.#..#.#.#.
.##..###..###.###..#.#..#.#..#
"""

Field = NDArray[np.float64]


def sky(phase: float) -> Field:
    """Linear light. Each wave makes whole turns as `phase` goes from 0 to 2 pi, so the loop has no seam."""
    y, x = np.mgrid[0:HEIGHT, 0:WIDTH].astype(float)
    hem = 5.4 + 1.2 * np.sin(0.42 * x + phase) + 0.5 * np.sin(0.8 * x - 2 * phase + 1)
    rays = 0.7 + 0.3 * np.sin(0.9 * x + 2 * phase + 1.5 * np.sin(0.3 * x - phase))
    above = hem - y
    green = rays * np.exp(-((above / np.where(above > 0, 1.7, 0.9)) ** 2))
    blue = rays * np.exp(-(((above - 2.2) / 1.5) ** 2))
    violet = (0.65 + 0.35 * np.sin(0.35 * x - phase)) * np.exp(-(((above - 4.6) / 1.6) ** 2))
    layers = np.stack([green, blue, violet, np.ones_like(x)], axis=-1)
    colours = np.array([[0.0, 0.85, 0.16], [0.0, 0.07, 0.42], [0.36, 0.0, 0.42], [0.0, 0.0, 0.006]])
    return np.asarray(layers @ colours)


def word(frame: int) -> Field:
    """1 where the word covers the panel."""
    glyphs = np.array([[mark == "#" for mark in row] for row in WORD.split()])
    strip = np.zeros((HEIGHT, FRAMES // FRAMES_PER_STEP))
    strip[1 : 1 + glyphs.shape[0], WIDTH + 2 : WIDTH + 2 + glyphs.shape[1]] = glyphs
    return np.roll(strip, -(frame // FRAMES_PER_STEP), axis=1)[:, :WIDTH]


def draw(frame: int) -> Image.Image:
    phase = 2 * np.pi * frame / FRAMES
    dimming = 1 - 0.8 * np.sin(phase / 2) ** 2  # The sky steps back while the word passes.
    light = np.where(word(frame)[..., np.newaxis], [1.0, 0.9, 0.7], sky(phase) * dimming)
    levels = np.rint(255 * light.clip(0, 1) ** (1 / GAMMA)).astype(np.uint8)
    # 128 pixels fit a GIF palette, so every frame keeps its exact colours.
    palette, indices = np.unique(levels.reshape(-1, 3), axis=0, return_inverse=True)
    image = Image.fromarray(indices.reshape(HEIGHT, WIDTH).astype(np.uint8))
    image.putpalette(palette.tobytes())
    return image


def main() -> None:
    path = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("aurora.gif")
    first, *rest = (draw(frame) for frame in range(FRAMES))
    first.save(path, save_all=True, append_images=rest, duration=FRAME_MS, loop=0, optimize=False)


if __name__ == "__main__":
    main()
