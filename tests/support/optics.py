"""Small synthetic pictures for the renderer's tests, and measures of what comes out."""

import cv2
import numpy as np

ENGINES = ("classical", "hybrid", "neural", "occlusion")


def texture(height, width, seed=0, grain=1.5):
    noise = np.random.default_rng(seed).standard_normal((height, width, 3), np.float32)
    smooth = cv2.GaussianBlur(noise, (0, 0), grain)
    return np.clip(0.5 + 0.2 * smooth / smooth.std(), 0, 1)


def flat(height, width, value):
    return np.full((height, width), value, np.float32)


def grey(plane):
    return np.repeat(plane[..., None], 3, axis=2).astype(np.float32)


def point(height, width, row=None, column=None):
    plane = flat(height, width, 0)
    plane[height // 2 if row is None else row, width // 2 if column is None else column] = 1
    return grey(plane)


def scene(height=96, width=144):
    """A slope with a disc and a rod in front of it: the picture and its disparity."""
    y, x = np.indices((height, width))
    image, disparity = texture(height, width), (0.05 + 0.4 * y / height).astype(np.float32)
    shapes = np.hypot(x - 0.35 * width, y - 0.5 * height) < 0.25 * height, abs(x - 0.8 * width) < 3
    for seed, (inside, level) in enumerate(zip(shapes, (0.6, 0.95), strict=True), 1):
        image[inside] = texture(height, width, seed)[inside] * np.roll([1.0, 0.5, 0.3], seed)
        disparity[inside] = level
    return image, disparity


def psnr(first, second):
    return -10 * np.log10(np.mean(np.square(first - second), dtype=np.float64) + 1e-20)


def moments(light):
    """The centre (x, y) of a plane of light, and its 2×2 covariance."""
    y, x = np.indices(light.shape).reshape(2, -1)
    weights = light.ravel().astype(np.float64)
    return np.average([x, y], 1, weights), np.cov([x, y], aweights=weights, bias=True)
