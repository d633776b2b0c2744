import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
import torch
from PIL import Image, ImageOps

from attentionnets.data import ImageError, read_image

RGB = np.random.default_rng(0).integers(0, 6, (12, 20, 3), dtype=np.uint8) * 51
GREY = RGB[..., 0].copy()


def pixels(path):
    return read_image(path).permute(1, 2, 0).numpy()


@pytest.mark.parametrize(
    ("mode", "kind"),
    [("RGB", kind) for kind in ("PNG", "WEBP", "TIFF", "BMP", "PPM")]
    + [("RGBA", "PNG"), ("RGBA", "WEBP"), ("CMYK", "TIFF"), ("P", "PNG"), ("P", "GIF")],
)
def test_colour_twins_whatever_the_extension(tmp_path, mode, kind):
    Image.fromarray(RGB).convert(mode).save(tmp_path / "a.JPG", kind, lossless=True)
    np.testing.assert_array_equal(pixels(tmp_path / "a.JPG"), RGB)


@pytest.mark.parametrize(
    ("samples", "kind"),
    [
        (GREY, "PNG"),
        (np.dstack([GREY, np.full_like(GREY, 255)]), "PNG"),
        (GREY.astype(np.uint16) * 257, "PNG"),
        ((GREY.astype(np.uint16) * 257).astype(">u2"), "TIFF"),
        (GREY.astype(np.int32) * 257, "TIFF"),
        (GREY.astype(np.float32), "TIFF"),
        (GREY.astype(np.float32) / 255, "TIFF"),
    ],
)
def test_grey_twins(tmp_path, samples, kind):
    Image.fromarray(samples).save(tmp_path / "a", kind)
    np.testing.assert_array_equal(pixels(tmp_path / "a"), np.dstack([GREY] * 3))


@pytest.mark.parametrize("dtype", [np.uint16, np.float16, np.float32, np.float64])
@pytest.mark.parametrize("planar", [False, True])
def test_deep_colour_twins(tmp_path, dtype, planar):
    samples = RGB.astype(dtype) * 257 if dtype is np.uint16 else (RGB / 255).astype(dtype)
    layout = {"planarconfig": "separate"} if planar else {}
    samples = samples.transpose(2, 0, 1) if planar else samples
    tifffile.imwrite(tmp_path / "a.tif", samples, photometric="rgb", **layout)
    actual = pixels(tmp_path / "a.tif")
    np.testing.assert_allclose(actual * (1 if actual.dtype == np.uint8 else 255), RGB, atol=0.1)


@pytest.mark.parametrize("write", [imagecodecs.imwrite, tifffile.imwrite])
@pytest.mark.parametrize("channels", [1, 3])
def test_depth_beyond_eight_bits_is_kept(tmp_path, write, channels):
    samples = np.array([[0, 100, 65535]] * 2, np.uint16)[..., None].repeat(channels, 2)
    write(tmp_path / "a.png", samples.squeeze())
    expected = torch.tensor([0, 100 / 65535, 1])
    torch.testing.assert_close(read_image(tmp_path / "a.png")[2, 0], expected)


@pytest.mark.parametrize(
    ("samples", "options"),
    [
        (np.float32(GREY / 255), {"compression": "lzw"}),
        (np.float32(GREY / 255), {"compression": "deflate", "byteorder": ">"}),
        (GREY.astype(np.uint32) * 0x01010101, {}),
        (65535 - GREY.astype(np.uint16) * 257, {"photometric": "miniswhite"}),
        (np.rot90(GREY.astype(np.uint16) * 257), {"extratags": [(274, "H", 1, 6)]}),
        (np.dstack([GREY / 255] * 3 + [0 * GREY]), {"photometric": "rgb", "extrasamples": [0]}),
        (
            np.dstack([0.0 * GREY] * 3 + [1 - GREY / 255]),
            {"photometric": "rgb", "extrasamples": [1]},
        ),
    ],
)
def test_deep_tiffs_as_other_programs_save_them(tmp_path, samples, options):
    tifffile.imwrite(tmp_path / "a.tif", samples, **options)
    np.testing.assert_array_equal(pixels(tmp_path / "a.tif"), np.dstack([GREY] * 3))


def test_a_cmyk_jpeg_is_not_inverted(tmp_path):
    Image.new("RGB", (16, 16), (200, 40, 90)).convert("CMYK").save(tmp_path / "a.jpg", quality=98)
    np.testing.assert_allclose(pixels(tmp_path / "a.jpg")[8, 8], (200, 40, 90), atol=3)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize(
    ("kind", "mode"),
    [("PNG", "RGB"), ("WEBP", "RGB")] + [("TIFF", m) for m in ("RGB", "L", "RGBA", "P", "CMYK")],
)
def test_exif_rotation_is_pillows(tmp_path, orientation, kind, mode):
    image = Image.fromarray(RGB).convert(mode)
    image.getexif()[0x0112] = orientation
    image.save(tmp_path / "a", kind, exif=image.getexif(), lossless=True)
    np.testing.assert_array_equal(
        pixels(tmp_path / "a"), ImageOps.exif_transpose(image).convert("RGB")
    )


def test_what_is_transparent_shows_white(tmp_path):
    Image.fromarray(np.dstack([RGB, (GREY > 0) * np.uint8(255)])).save(tmp_path / "a.png")
    np.testing.assert_array_equal(
        pixels(tmp_path / "a.png"), np.where(GREY[..., None] > 0, RGB, 255)
    )


def test_a_huge_image_is_refused_from_its_header(tmp_path):
    Image.new("L", (1, 1)).save(path := tmp_path / "a.png")
    data, limit = path.read_bytes(), Image.MAX_IMAGE_PIXELS
    header = b"IHDR" + struct.pack(">II", 30_000, 20_000) + data[24:29]
    path.write_bytes(data[:12] + header + struct.pack(">I", zlib.crc32(header)) + data[33:])
    with pytest.raises(ImageError, match=r"30000 x 20000 is past the limit of 300,000,000"):
        read_image(path)
    assert limit == Image.MAX_IMAGE_PIXELS


def test_pillows_own_lower_limit_does_not_apply(tmp_path, monkeypatch):
    Image.fromarray(RGB).save(tmp_path / "a.tif")
    monkeypatch.setattr(Image, "MAX_IMAGE_PIXELS", 10)
    np.testing.assert_array_equal(pixels(tmp_path / "a.tif"), RGB)


def test_nan_is_named(tmp_path):
    Image.fromarray(np.full((2, 2), np.nan, np.float32)).save(tmp_path / "a.tif")
    with pytest.raises(ImageError, match=r"a\.tif: .*NaN"):
        read_image(tmp_path / "a.tif")
