"""Frames from picture files, one at a time."""

import itertools
import os
import struct
import warnings
from collections.abc import Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from PIL import ExifTags, Image, UnidentifiedImageError

from ledsink.board.spec import Layout
from ledsink.errors import InputError
from ledsink.media._fit import Fit, fitted
from ledsink.media.picture import Array

PIXELS_MAX = 80_000_000
_COUNTED_BYTES_MAX = 16_000_000  # Counting a GIF's frames reads the whole file.
_FIRST_ONLY = ("MPO", "PSD")  # Their further pictures are previews, other views or layers.
_DEFAULT_DURATION_MS = 100
_TINY_DURATION_MS = 10  # Browsers show a frame this short, or shorter, for the default time.
_DRAFT_MARGIN = 8  # JPEG decodes at reduced size, down to this many pixels for each LED.


class ImageFile:
    """A picture or an animation. `count` is known once the first frame has been read."""

    def __init__(self, path: Path, layout: Layout, fit: Fit) -> None:
        self._path, self._layout, self._fit = path, layout, fit
        self.count: int | None = None

    def pictures(self) -> Generator[tuple[Array, float | None], None, None]:
        """Each fitted picture and its duration in seconds, which is None for a still."""
        with self._path.open("rb") as file:
            with self._decoding(0):
                image = self._open(file)
                indices = self._indices(image)
                animated = len(indices) > 1 if isinstance(indices, range) else True
            orientation = None
            for shown, index in enumerate(indices):
                with self._decoding(shown):
                    if shown or index:
                        try:
                            image.seek(index)
                        except EOFError:
                            if isinstance(indices, range):
                                raise
                            break
                    if shown and _is_thumbnail(image):
                        continue
                    self._check_size(image)
                    image.load()
                    if orientation is None:  # After loading, which turns a TIFF upright by itself.
                        orientation = _orientation(image)
                    picture = fitted(image, orientation, self._layout, self._fit)
                    if image.format == "GIF" and index == 0:
                        _keep_alpha(image)
                yield picture, _duration_s(image) if animated else None
            if image.format == "GIF":
                with self._decoding(0):
                    _check_trailer(image, file)

    def _open(self, file: BinaryIO) -> Image.Image:
        image = Image.open(file)
        if image.format == "EPS":  # Pillow would hand it to Ghostscript to run.
            raise InputError(f"{self._path}: PostScript is a program, not a picture. Save it as PNG.")
        side = _DRAFT_MARGIN * max(self._layout.width, self._layout.height)
        image.draft(None, (side, side))
        self._check_size(image)
        return image

    def _indices(self, image: Image.Image) -> range | Iterator[int]:
        if image.format == "GIF":
            if self.count is None and self._path.stat().st_size <= _COUNTED_BYTES_MAX:
                with Image.open(self._path) as other:  # Once counted, `image` would not read to the end.
                    self.count = getattr(other, "n_frames", 1)
            return itertools.count() if getattr(image, "is_animated", False) else range(1)
        total = 1 if image.format in _FIRST_ONLY else getattr(image, "n_frames", 1)
        # An animated PNG may start with a picture meant only for viewers that cannot animate.
        indices = range(1 if image.info.get("default_image") and total > 1 else 0, total)
        if image.format == "TIFF" and total > 1:
            pages = 1
            for index in indices[1:]:
                image.seek(index)
                pages += not _is_thumbnail(image)
            image.seek(0)
            self.count = pages
            return indices if pages > 1 else range(1)
        self.count = len(indices)
        return indices

    def _check_size(self, image: Image.Image) -> None:
        if image.width * image.height > PIXELS_MAX:
            raise Image.DecompressionBombError

    @contextmanager
    def _decoding(self, frame: int) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except UnidentifiedImageError as error:
            raise InputError(
                f"{self._path}: is not a picture that can be read, or is damaged. Use GIF, PNG, JPEG or "
                "WebP, a table named .csv, or pipe raw frames to '-' (ffmpeg makes them from a video)."
            ) from error
        except (Image.DecompressionBombError, MemoryError) as error:
            raise InputError(
                f"{self._path}: is too large: a picture has at most {PIXELS_MAX:,} pixels. Scale it down."
            ) from error
        except Exception as error:  # Pillow's decoders meet damage with errors of nearly any type.
            where = f" at frame {frame + 1}" if frame else ""
            raise InputError(
                f"{self._path}: is damaged or cut short{where} ({error}). Copy or export it again."
            ) from error


def _check_trailer(image: Image.Image, file: BinaryIO) -> None:
    """Pillow takes a GIF that is cut between two frames for a shorter one."""
    with suppress(EOFError):
        image.seek(image.tell() + 1)
    file.seek(-1, os.SEEK_CUR)
    if file.read(1) != b";":
        raise EOFError("its end is missing")


def _keep_alpha(image: Image.Image) -> None:
    """After an opaque first frame Pillow drops alpha, and paints cleared areas in the key colour."""
    if image.mode == "P" and "transparency" not in image.info and 0 in (uses := image.histogram()):
        image.info["transparency"] = uses.index(0)


def _is_thumbnail(image: Image.Image) -> bool:
    return image.format == "TIFF" and bool(image.getexif().get(ExifTags.Base.NewSubfileType, 0) & 1)


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ExifTags.Base.Orientation, 1))
    except (SyntaxError, TypeError, ValueError, struct.error):  # The picture is still good.
        return 1


def _duration_s(image: Image.Image) -> float:
    duration_ms = float(image.info.get("duration") or 0)
    return (duration_ms if duration_ms > _TINY_DURATION_MS else _DEFAULT_DURATION_MS) / 1000
