"""Small synthetic footage with known disparity, and a depth model as fickle as a real one."""

import cv2
import numpy as np

from focuspull.stages.record import SmallFrame

HEIGHT, WIDTH = 90, 160


def texture(seed, height=HEIGHT, width=WIDTH, tint=(110, 120, 110)):
    rng = np.random.default_rng(seed)
    layers = (
        cv2.resize(rng.normal(size=(height // s + 1, width // s + 1, 1)), (width, height))
        for s in (2, 5, 12)
    )
    return (18 * sum(layers)[..., None] + tint).clip(30, 255).astype(np.uint8)


def ground(height=HEIGHT, width=WIDTH):
    return np.tile(np.linspace(0.1, 0.6, height, dtype=np.float32)[:, None], (1, width))


def with_card(rgb, disparity, left, level, width=30, top=15):
    """The scene with a red card in front, whose left edge is at column `left`."""
    rgb, disparity = rgb.copy(), disparity.copy()
    card = texture(99, tint=(200, 70, 60))
    a, b = max(left, 0), min(left + width, rgb.shape[1])
    if b > a:
        rgb[top:, a:b] = card[top:, a - left : b - left]
        disparity[top:, a:b] = level
    return rgb, disparity


def as_frames(pictures):
    return [SmallFrame(i, i / 25, np.ascontiguousarray(p)) for i, p in enumerate(pictures)]


class FickleModel:
    """Answers the truth for the frame being read, with a new scale, shift and error each time."""

    name = "fickle"

    def __init__(self, truths, noise=0.02):
        self.truths, self.noise = truths, noise
        self.index, self.asked, self.seen = 0, [], []

    def estimate(self, real):
        """A stand-in for the stage's `_estimate`, which tells the model what frame it is on."""

        def on_frame(model, frame):
            self.index = frame.index
            return real(model, frame)

        return on_frame

    def __call__(self, rgb):
        self.asked.append(self.index)
        self.seen.append(rgb)
        rng, truth = np.random.default_rng(self.index), self.truths[self.index]
        error = cv2.resize(rng.normal(0, self.noise, (5, 8)), truth.shape[::-1])
        return ((truth + error) * rng.uniform(2, 9) + rng.uniform(-3, 3)).astype(np.float32)
