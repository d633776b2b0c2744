"""From whatever a file holds to ``(H, W, 3)`` RGB."""

import io
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import ExifTags, Image, ImageCms

Pixels = NDArray[np.uint8 | np.float32]


def orientation_of(image: Image.Image) -> object:
    try:
        return image.getexif().get(ExifTags.Base.Orientation)
    except Exception:  # viewers show a picture whose EXIF block is damaged
        return None


def from_pillow(image: Image.Image) -> Pixels:
    image.load()  # a TIFF turns itself upright here, and drops its orientation
    deep = image.mode == "F" or image.mode.startswith("I")
    pixels = from_samples(np.asarray(image)) if deep else _to_array(_to_rgb(image))
    return upright(pixels, orientation_of(image))


def upright(pixels: Pixels, orientation: object) -> Pixels:
    """Undo an EXIF orientation, 1 to 8."""
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    if orientation in (3, 4, 7, 8):
        pixels = pixels[::-1]
    return pixels.copy() if orientation in range(2, 9) else pixels


def from_samples(
    samples: NDArray[Any], *, premultiplied: bool = False, negative: bool = False
) -> Pixels:
    """Grey or RGB samples of any depth, with or without a last channel of alpha."""
    samples = np.atleast_3d(samples)
    colours = 1 if samples.shape[2] < 3 else 3
    values = _to_unit_range(samples[..., :colours])
    if negative:
        np.subtract(1, values, out=values)
    if samples.shape[2] > colours:
        alpha = _to_unit_range(samples[..., colours:])
        if not premultiplied:
            values *= alpha
        values += 1 - alpha
        values.clip(0, 1, out=values)
    pixels: Pixels = values
    # An 8-bit picture saved at a greater depth gives exactly what the original gives.
    if all(np.abs(np.rint(row * 255) - row * 255).max() < 1e-3 for row in values):
        values *= 255
        pixels = np.rint(values, out=values).astype(np.uint8)
    return pixels if colours == 3 else pixels.repeat(3, 2)


def _to_unit_range(samples: NDArray[Any]) -> NDArray[np.float32]:
    """Only unsigned samples of up to 16 bits say what white is; otherwise the values tell."""
    low, high = float(samples.min()), float(samples.max())
    if not np.isfinite([low, high]).all():
        raise ValueError("the image holds NaN or infinite values")
    low = min(low, 0.0)
    if samples.dtype.kind == "u" and samples.dtype.itemsize <= 2:
        white = float(np.iinfo(samples.dtype).max)
    elif low == 0 and 1 < high <= 65535 and all((row == np.rint(row)).all() for row in samples):
        white = 255.0 if high <= 255 else 65535.0
    else:
        white = max(high, 1.0)
    values = np.empty(samples.shape, np.float32)
    for row, source in zip(values, samples, strict=True):  # by rows, to spare memory
        row[:] = (source.astype(np.float64) - low) / (white - low)
    return values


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
