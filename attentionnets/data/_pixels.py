"""From whatever a file holds to ``(H, W, 3)`` RGB."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms

Pixels = NDArray[np.uint8 | np.float32]


def from_pillow(image: Image.Image) -> Pixels:
    image.load()  # a TIFF turns itself upright here, and drops its orientation
    try:
        orientation = image.getexif().get(ExifTags.Base.Orientation)
    except Exception:  # viewers show a picture whose EXIF block is damaged
        orientation = None
    if image.mode == "F" or image.mode.startswith("I"):
        return upright(_from_deep_grey(image), orientation)
    return upright(_to_array(_to_rgb(image)), orientation)


def upright(pixels: Pixels, orientation: object) -> Pixels:
    """Undo an EXIF orientation, 1 to 8."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels.copy() if orientation in range(2, 9) else pixels


def from_samples(samples: NDArray[Any]) -> Pixels:
    """Grey or RGB samples of any depth, with or without a last channel of alpha."""
    samples = np.atleast_3d(samples)
    if not np.isfinite(samples).all():
        raise ValueError("the image holds NaN or infinite values")
    if samples.shape[2] in (2, 4):
        alpha = _to_unit_range(samples[..., -1:])
        values = _to_unit_range(samples[..., :-1]) * alpha + (1 - alpha)
    else:
        values = _to_unit_range(samples)
    # An 8-bit picture saved at a greater depth gives exactly what the original gives.
    levels = np.rint(values * 255)
    pixels: Pixels = (
        levels.astype(np.uint8) if np.abs(levels - values * 255).max() < 1e-3 else values
    )
    return pixels.repeat(3 // pixels.shape[2], 2)


def _to_unit_range(samples: NDArray[Any]) -> NDArray[np.float32]:
    """Only unsigned samples of up to 16 bits say what white is; otherwise the values tell."""
    low, high = min(float(samples.min()), 0.0), float(samples.max())
    if samples.dtype.kind == "u" and samples.dtype.itemsize <= 2:
        white = float(np.iinfo(samples.dtype).max)
    elif low == 0 and 1 < high <= 65535 and (samples == np.rint(samples)).all():
        white = 255.0 if high <= 255 else 65535.0
    else:
        white = max(high, 1.0)
    return np.asarray((samples.astype(np.float64) - low) / (white - low), np.float32)


def _from_deep_grey(image: Image.Image) -> Pixels:
    samples = np.asarray(image)
    if "transparency" in image.info:
        samples = np.where(samples == image.info["transparency"], 65535, samples)
        samples = samples.astype(np.uint16)
    return from_samples(samples)


def _to_rgb(image: Image.Image) -> Image.Image:
    if image.mode == "CMYK" and image.info.get("icc_profile"):
        try:
            inks = ImageCms.ImageCmsProfile(io.BytesIO(image.info["icc_profile"]))
            screen = ImageCms.createProfile("sRGB")
            return ImageCms.profileToProfile(image, inks, screen, outputMode="RGB") or image
        except (ImageCms.PyCMSError, OSError):
            pass  # a profile that doesn't describe inks; the plain formula below serves
    if image.has_transparency_data:
        layer = image.convert("RGBA")
        paper = Image.new("RGB", image.size, "white")
        paper.paste(layer, mask=layer)
        return paper
    return image if image.mode == "RGB" else image.convert("RGB")


def _to_array(image: Image.Image) -> Pixels:
    """Copy in strips, since ``np.array(image)`` holds two more copies of a large picture."""
    width, height = image.size
    pixels = np.empty((height, width, 3), np.uint8)
    rows = max(2**22 // width, 1)
    for top in range(0, height, rows):
        pixels[top : top + rows] = np.asarray(image.crop((0, top, width, min(top + rows, height))))
    return pixels
