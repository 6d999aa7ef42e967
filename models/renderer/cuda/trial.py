"""Find out whether a GPU can render before a job depends on it."""

from __future__ import annotations

import numpy as np

from ...lens.aperture import Aperture
from .overlap import Finish, overlapped
from .scatter import scatter
from .streams import Stream

SIDE, RADIUS, GAMMA = 48, 7.0, 2.2


def try_gpu(gpu: int) -> None:
    """Build the kernels and blur one point of light. Raises whatever goes wrong."""
    image = np.zeros((SIDE, SIDE, 3), np.float32)
    image[SIDE // 2, SIDE // 2] = 1
    defocus = np.full((SIDE, SIDE), -RADIUS, np.float32)

    def start(stream: Stream) -> Finish:
        tensors = stream.upload("image", image), stream.upload("defocus", defocus)
        picture = scatter(stream, *tensors, (-RADIUS, -RADIUS), GAMMA, Aperture(), occlusion=True)
        return lambda: picture

    (picture,) = overlapped(gpu, [start])
    light = np.abs(picture[..., 0]) ** GAMMA
    if not np.allclose([light.sum(), light.max() * np.pi * RADIUS**2], 1, atol=0.2):
        raise RuntimeError("a point of light did not become a disc")
