"""Image files, read as a viewer shows them."""

import os
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile
import torch
from numpy.typing import NDArray
from PIL import ExifTags, Image, TiffImagePlugin, UnidentifiedImageError
from torch import Tensor

from attentionnets._errors import InputError, describe
from attentionnets.data._pixels import from_pillow, from_samples, upright

MAX_PIXELS = 300_000_000
"""The default limit of :func:`read_image`; cameras reach about 200 million."""

_FORMATS = ("JPEG", "PNG", "WEBP", "TIFF", "BMP", "GIF", "AVIF", "PPM")
_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_PILLOW_SETTINGS = threading.Lock()


class ImageError(InputError):
    """A file can't be read as an image. The message names the file and the cause."""


def read_image(path: str | os.PathLike[str], *, max_pixels: int = MAX_PIXELS) -> Tensor:
    """Read an image as upright RGB, whatever its extension says.

    EXIF rotation is applied, transparency shows white, and an animation gives its first frame.

    Args:
        path: A JPEG, PNG, WebP, TIFF, BMP, GIF, AVIF or PPM file.
        max_pixels: A larger image is refused from its header, before it is decoded.

    Returns:
        ``(3, H, W)``: uint8, or float32 in [0, 1] if 8 bits would lose some of the file's depth.

    Raises:
        ImageError: If the file is missing, broken, not an image or too large.
    """
    try:
        with _pillow_unlimited():
            pixels = _decode(Path(path), max_pixels)
    except Exception as error:  # decoders raise every kind of error on damaged data
        cause = "not enough memory" if isinstance(error, MemoryError) else describe(error)
        raise ImageError(f"{os.fspath(path)}: {cause}") from error
    return torch.from_numpy(pixels).permute(2, 0, 1)


def looks_like_image(path: Path) -> bool:
    """Whether a file's header is an image's; an image that is too large counts."""
    try:
        with _pillow_unlimited(), Image.open(path, formats=_FORMATS):
            return True
    except Exception:
        return _is_tiff(path)


@contextmanager
def _pillow_unlimited() -> Iterator[None]:
    """Lift Pillow's pixel limit, which a phone's photograph can pass, and put it back after."""
    with _PILLOW_SETTINGS, warnings.catch_warnings():
        # Pillow warns of damaged metadata, which doesn't touch the pixels.
        warnings.simplefilter("ignore")
        limit, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
        try:
            yield
        finally:
            Image.MAX_IMAGE_PIXELS = limit


def _check_size(width: int, height: int, max_pixels: int) -> None:
    if width * height > max_pixels:
        raise ValueError(f"{width} x {height} is past the limit of {max_pixels:,} pixels")


def _is_tiff(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(4) in _TIFF_STARTS
    except OSError:
        return False


def _has_deep_planes(image: Image.Image) -> bool:
    """Pillow misreads an uncompressed TIFF whose 16-bit channels lie one after another."""
    if not isinstance(image, TiffImagePlugin.TiffImageFile) or image.info["compression"] != "raw":
        return False
    planar = image.tag_v2.get(TiffImagePlugin.PLANAR_CONFIGURATION) == 2
    return planar and max(image.tag_v2.get(TiffImagePlugin.BITSPERSAMPLE, (1,))) > 8


def _decode(path: Path, max_pixels: int) -> NDArray[np.uint8 | np.float32]:
    if path.stat().st_size == 0:
        raise ValueError("the file is empty")
    try:
        with Image.open(path, formats=_FORMATS) as image:
            _check_size(*image.size, max_pixels)
            if _has_deep_planes(image):
                return _decode_deep_tiff(path, max_pixels)
            return from_pillow(image)
    except UnidentifiedImageError:
        if _is_tiff(path):
            return _decode_deep_tiff(path, max_pixels)
        raise ValueError(
            "not a JPEG, PNG, WebP, TIFF, BMP, GIF, AVIF or PPM image, or its header is damaged"
        ) from None


def _decode_deep_tiff(path: Path, max_pixels: int) -> NDArray[np.uint8 | np.float32]:
    """Pillow has no mode for float RGB, or for 16-bit grey with alpha."""
    with tifffile.TiffFile(path) as file:
        if not file.pages:
            raise ValueError("the TIFF file is cut short or damaged")
        page = file.pages.first
        _check_size(page.imagewidth, page.imagelength, max_pixels)
        kinds = (tifffile.PHOTOMETRIC.MINISBLACK, tifffile.PHOTOMETRIC.RGB)
        if page.photometric not in kinds or page.samplesperpixel > 4 or page.imagedepth > 1:
            raise ValueError("the TIFF file holds neither a grey nor an RGB picture")
        samples = page.asarray()
        if page.axes == "SYX":
            samples = np.moveaxis(samples, 0, 2)
        return upright(from_samples(samples), page.tags.valueof(ExifTags.Base.Orientation))
