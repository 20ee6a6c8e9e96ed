"""Brings a decoded picture to a layout's size and colours."""

import io
from functools import lru_cache
from typing import Literal

import numpy as np
from PIL import ExifTags, Image, ImageCms

from ledsink.board.spec import Layout
from ledsink.media.picture import Array

Fit = Literal["cover", "contain", "stretch"]

_DEEP_MAX = 65535
_UPRIGHT = {  # By EXIF orientation. ImageOps would parse and copy the metadata for every frame.
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}


def fitted(image: Image.Image, orientation: int, layout: Layout, fit: Fit) -> Array:
    """Rows of pixels with the layout's components: uint16 from deep grey, else uint8."""
    deep = image.mode in ("I", "F") or image.mode.startswith("I;16")
    image = _deep_grey(image) if deep else _opaque_srgb(image)
    if orientation in _UPRIGHT:
        image = image.transpose(_UPRIGHT[orientation])
    image = _resized(image, layout.width, layout.height, fit)
    if deep:
        return np.asarray(image).round().astype(np.uint16).repeat(layout.components, axis=1)
    if layout.components == 1:
        image = image.convert("L")
    return np.frombuffer(image.tobytes(), np.uint8)


def _deep_grey(image: Image.Image) -> Image.Image:
    values = np.array(image, np.float32)
    if "transparency" in image.info:
        values[values == image.info["transparency"]] = 0
    if image.mode == "F":
        values *= _DEEP_MAX
    elif image.format == "TIFF" and image.getexif().get(ExifTags.Base.BitsPerSample) == 12:
        values *= _DEEP_MAX / 4095  # Pillow stretches other formats' 12 bits to 16, but not TIFF's.
    return Image.fromarray(np.nan_to_num(values, copy=False).clip(0, _DEEP_MAX))


def _opaque_srgb(image: Image.Image) -> Image.Image:
    """Flattened on black before any resizing, so that hidden colours leave no fringe."""
    profile = image.info.get("icc_profile")
    alpha = None
    if image.has_transparency_data:
        image = image.convert("RGBA")
        alpha = image.getchannel("A")
    if image.mode != "RGB" and not (image.mode == "CMYK" and profile):
        image = image.convert("RGB")
    if profile and (transform := _to_srgb(profile, image.mode)):
        image = transform.point(image)
    if image.mode != "RGB":
        image = image.convert("RGB")
    if alpha is None:
        return image
    flat = Image.new("RGB", image.size)
    flat.paste(image, mask=alpha)
    return flat


@lru_cache(maxsize=2)
def _to_srgb(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform | None:
    """None for a profile that is damaged or does not suit the picture; viewers ignore those too."""
    try:
        return ImageCms.buildTransform(io.BytesIO(profile), ImageCms.createProfile("sRGB"), mode, "RGB")
    except (ImageCms.PyCMSError, ImportError):
        return None


def _resized(image: Image.Image, width: int, height: int, fit: Fit) -> Image.Image:
    if image.size == (width, height):
        return image
    if fit == "contain":
        scale = min(width / image.width, height / image.height)
        inner = _resized(
            image, max(1, round(image.width * scale)), max(1, round(image.height * scale)), "stretch"
        )
        canvas = Image.new(image.mode, (width, height))
        canvas.paste(inner, ((width - inner.width) // 2, (height - inner.height) // 2))
        return canvas
    if fit == "cover":
        # Cut at whole pixels: half a pixel's offset would blur a picture drawn for the panel.
        kept_width = min(image.width, max(1, round(image.height * width / height)))
        kept_height = min(image.height, max(1, round(image.width * height / width)))
        left, top = (image.width - kept_width) // 2, (image.height - kept_height) // 2
        image = image.crop((left, top, left + kept_width, top + kept_height))
    # Whole ratios keep pixel art sharp. Neither filter rings, which would light LEDs beside an edge.
    whole = all(max(pair) % min(pair) == 0 for pair in ((image.width, width), (image.height, height)))
    return image.resize((width, height), Image.Resampling.BOX if whole else Image.Resampling.HAMMING)
