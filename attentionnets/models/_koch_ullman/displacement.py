"""Detectors of motion and disparity: both ask which way a second image is shifted."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from attentionnets.functional._resize import halve
from attentionnets.models._blur import Blur

# Steps, in pixels of the shrunken image, between the two inputs of a detector.
SPANS = (1, 2, 4)
# Local contrast energy below which a detector falls silent, rather than amplify noise.
_FAINT = 1e-4


def _slope(images: Tensor, span: int, dim: int) -> Tensor:
    """Half the difference between the pixels one span ahead and one behind."""
    padded = pad(images, (span, span, 0, 0) if dim == 3 else (0, 0, span, span), mode="replicate")
    size = images.shape[dim]
    return (padded.narrow(dim, 2 * span, size) - padded.narrow(dim, 0, size)) / 2


class Displacement(nn.Module):
    """Opponent correlation detectors at several spans.

    Each multiplies the change between the two images by their slope, and divides by the local
    energy of both. The result has the sign of the shift, is 0 without one, and hardly depends on
    the contrast.
    """

    def __init__(self) -> None:
        super().__init__()
        self.blurs = nn.ModuleList(Blur(span / 1.5) for span in SPANS)
        self.pool = Blur(1.0)

    def forward(self, image: Tensor, other: Tensor, dims: tuple[int, ...]) -> Tensor:
        """``(B, len(dims), spans, H / 2, W / 2)``, positive where ``image`` lies further on."""
        pair = torch.cat([other - image, (image + other) / 2], 1)
        scales = []
        for span, blur in zip(SPANS, self.blurs, strict=True):
            change, mean = blur(pair).chunk(2, 1)
            slopes = [_slope(mean, span, dim) for dim in dims]
            energy = change.square() + torch.stack(slopes).square().sum(0)
            terms = torch.stack([*(change * slope for slope in slopes), energy], 1).sum(2)
            pooled = self.pool(halve(terms))
            scales.append(2 * pooled[:, :-1] / (pooled[:, -1:] + _FAINT))
        return torch.stack(scales, 2)
