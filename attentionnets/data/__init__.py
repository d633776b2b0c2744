"""Image files and fixation data."""

from attentionnets.data._images import MAX_PIXELS, ImageError, read_image

__all__ = ["MAX_PIXELS", "ImageError", "read_image"]
