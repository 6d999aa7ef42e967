"""Composite a cut-out over a backdrop, film it badly, and give it a wrong map."""

from __future__ import annotations

from pathlib import Path

import cv2
import numpy as np

from focuspull.models.matting.networks import HALO
from focuspull.models.matting.shrink import shrink

from .pool import SIDE
from .strands import between, smooth_noise

Example = dict[str, np.ndarray]

RATIOS, RATIO_SHARES = (1, 4 / 3, 1.5, 2, 2.5, 3), (0.08, 0.09, 0.05, 0.46, 0.04, 0.28)
"""The picture's size over the small picture's."""
SLACK = 12
"""Pixels by which one view of a scene may be shifted from another."""
TILES, TILE = 3, 20
"""The fine network is trained on so many tiles of each view, with this side."""
MASKED_SHARE = 0.68
"""The share of maps that are like a subject's mask. The rest are like estimated depth."""


def _blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def _turned(rng: np.random.Generator, square: np.ndarray) -> np.ndarray:
    square = cv2.transpose(square) if rng.random() < 0.3 else square
    return cv2.flip(square, int(rng.integers(-1, 2))) if rng.random() < 0.75 else square


def _graded(rng: np.random.Generator, rgb: np.ndarray) -> np.ndarray:
    """Bytes as floats, with another exposure, tint and saturation."""
    saturation = rng.uniform(0, 0.4) if rng.random() < 0.12 else rng.uniform(0.7, 1.2)
    mix = saturation * np.eye(3) + (1 - saturation) / 3
    gains = between(rng, 0.6, 1.25) * np.exp(rng.normal(0, 0.05, (3, 1)))
    return cv2.transform(rgb.astype(np.float32), mix * gains / 255).clip(0, 1)


class Examples:
    """Draws scenes from one part of the pool."""

    def __init__(self, pool: Path) -> None:
        self.cutouts, self.backdrops, self.photos = (
            np.asarray(np.load(pool / f"{kind}.npy", mmap_mode="r"))
            for kind in ("cutouts", "backdrops", "photos")
        )
        rng = np.random.default_rng(0)
        self.noise = rng.standard_normal((2 * SIDE, 2 * SIDE, 3), np.float32)
        self.noise = 0.6 * self.noise + 0.8 * self.noise[::-1, :, :1]
        self.bumps = [smooth_noise(rng, (2 * SIDE, 2 * SIDE), cell) for cell in (7, 14, 28)]

    def views(self, rng: np.random.Generator, cells: int, count: int) -> list[Example]:
        """`count` views of one scene, whose small pictures have `cells` on a side.

        Each is shifted and has a map of its own, but their tiles show the same things.
        """
        ratio = rng.choice(RATIOS, p=RATIO_SHARES)
        # A photo on its own background has real light on its outline, but only a drawn mask.
        whole = ratio <= 2 and rng.random() < 0.12
        size = round(cells * (min(ratio, 1.25) if whole else ratio))
        slack = SLACK if count > 1 and size > 60 else count - 1
        picture, alpha, truth, behind = self._scene(rng, size + slack, whole)

        margin = TILE // 2 + HALO
        rim = cv2.morphologyEx(alpha, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
        points = np.argwhere(rim[slack + 4 : size - 4 : 2, slack + 4 : size - 4 : 2] > 0.12)
        centres = rng.integers(size, size=(TILES, 2))
        if len(points):
            near_rim = 2 * points[rng.integers(len(points), size=TILES)] + slack + 4
            centres = near_rim + rng.normal(0, 5, (TILES, 2)).astype(int)
        corners = centres.clip(slack + margin, size - margin) - margin

        def tiles(image: np.ndarray, inset: int) -> np.ndarray:
            image, last = np.atleast_3d(image), 2 * margin - inset
            return np.stack([image[y + inset : y + last, x + inset : x + last] for y, x in corners])

        shared = {"tiles": tiles(picture, 0), "alpha": tiles(alpha, HALO)}
        shared |= {"truth": tiles(truth, HALO), "behind": tiles(behind, HALO)}
        shared["exact"] = np.full((TILES, 1, 1, 1), not whole, np.float32)
        masked, style = rng.random() < MASKED_SHARE, int(rng.integers(2**31))
        views = []
        for y, x in rng.integers(slack + 1, size=(count, 2)):
            window = np.s_[y : y + size, x : x + size]
            small_alpha = shrink(alpha[window], (cells, cells))
            origin = (round(y * cells / size), round(x * cells / size))
            side = self._wrong_side(rng, style, origin, small_alpha, masked)
            steps = np.arange(2 * margin) + 0.5
            at = (corners - (y, x))[:, ::-1, None] + steps
            grid = np.stack(np.broadcast_arrays(at[:, 0, None, :], at[:, 1, :, None]), axis=-1)
            own = {
                "picture": shrink(picture[window], (cells, cells)),
                "hints": np.dstack([side, np.full_like(side, masked)]),
                "small_alpha": small_alpha[..., None],
                "grid": (2 * grid / size - 1).astype(np.float32).reshape(-1, 2 * margin, 2),
            }
            views.append(shared | {name: array[None] for name, array in own.items()})
        return views

    def _patch(self, rng: np.random.Generator, source: np.ndarray, size: int) -> np.ndarray:
        y, x = rng.integers(len(source) - size + 1, size=2)
        return source[y : y + size, x : x + size]

    def _scene(self, rng: np.random.Generator, size: int, whole: bool) -> tuple[np.ndarray, ...]:
        """The picture, its opacity, what a lens focused on the subject sees, and its backdrop."""
        squares = self.photos if whole else self.cutouts
        square = squares[rng.integers(len(squares))]
        solid = square[::4, ::4, 3] > 127
        points = np.argwhere((solid[1:, 1:] != solid[:-1, 1:]) | (solid[1:, 1:] != solid[1:, :-1]))
        centre = 4 * points[rng.integers(len(points))] if len(points) else np.zeros(2)
        y, x = (centre + size * (rng.normal(0, 0.1, 2) - 0.5)).astype(int).clip(0, SIDE - size)
        square = _turned(rng, square[y : y + size, x : x + size])
        alpha, near = square[..., 3] / np.float32(255), _graded(rng, square[..., :3])
        far = near
        if not whole:
            backdrop = self.backdrops[rng.integers(len(self.backdrops))]
            far = _graded(rng, _turned(rng, self._patch(rng, backdrop, size)))
            if rng.random() < 0.15:  # the photos' own backgrounds are mostly green or grey
                far = np.ascontiguousarray(far[..., rng.permutation(3)])
            if rng.random() < 0.15:
                far = _blur(far, between(rng, 0.5, 2.5))
            if rng.random() < 0.12:  # one light on both brings their colours together
                gains = (np.array(cv2.mean(near, square[..., 3])) + 0.05) / np.add(
                    cv2.mean(far), 0.05
                )
                far = cv2.transform(far, np.diag(gains[:3] ** 0.7)).clip(0, 1)
        cover = cv2.merge([alpha] * 3)
        front, far = cover * near * near, far * far
        if rng.random() < 0.12:  # a bright sky, which clips unless the picture is HDR
            far = far * (1 + np.float32(between(rng, 1, 12)) * far * far)
        hdr = far.max() > 1 and rng.random() < 0.5
        clean = np.sqrt(front + (1 - cover) * far)
        if rng.random() < 0.2:  # scaled after its transfer curve, as most video is
            clean = cover * near + (1 - cover) * np.sqrt(far)
        if not hdr:
            clean, far = np.minimum(clean, 1), np.minimum(far, 1)
        picture = self._filmed(rng, clean, hdr)
        behind = cv2.blur(far, (21, 21))
        truth = np.sqrt(front + (1 - cover) * behind.clip(0)) + cover**3 * (picture - clean)
        return picture, alpha, truth, behind

    def _filmed(self, rng: np.random.Generator, image: np.ndarray, hdr: bool) -> np.ndarray:
        if rng.random() < 0.15:
            sharpen = rng.uniform(0.2, 0.9)
            image = cv2.addWeighted(image, 1 + sharpen, _blur(image, 1), -sharpen, 0)
        if rng.random() < 0.4:
            noise = self._patch(rng, self.noise, len(image))
            image = image + np.float32(between(rng, 0.002, 0.025)) * noise
        image = np.maximum(image, 0)
        if hdr:
            return image
        levels = cv2.convertScaleAbs(image, alpha=255)
        if rng.random() < 0.45:
            quality = (cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(50, 98)))
            levels = cv2.imdecode(cv2.imencode(".jpg", levels, quality)[1], cv2.IMREAD_COLOR)
        return np.asarray(levels) / np.float32(255)

    def _wrong_side(
        self,
        rng: np.random.Generator,
        style: int,
        origin: tuple[int, int],
        alpha: np.ndarray,
        masked: bool,
    ) -> np.ndarray:
        """The side that a map gives each pixel. Views of one `style` differ as two frames would."""
        same, cells = np.random.default_rng(style), len(alpha)
        error = between(same, 0.25, 2.2) if masked else between(same, 0.7, 3.5)
        lost, ramp = (between(same, 0.7, 2.4), 0.7) if masked else between(same, 1, 3) * np.ones(2)
        rounded = _blur(alpha, lost)
        where = []
        for axis, (y, x) in zip(
            np.indices(alpha.shape)[::-1], same.integers(SIDE, size=(2, 2)) + origin, strict=True
        ):
            steady = self.bumps[same.integers(3)][y : y + cells, x : x + cells] + same.normal()
            restless = self._patch(rng, self.bumps[1], cells) + rng.normal()
            where.append((axis + error * (0.6 * steady + 0.25 * restless)).astype(np.float32))
        moved = cv2.remap(rounded, where[0], where[1], cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        y, x = same.integers(SIDE, size=2) + origin
        level = same.normal(0.47, 0.1) + 0.08 * self.bumps[1][y : y + cells, x : x + cells]
        near = ((moved - level.clip(0.15, 0.85)) * 4 * lost + 0.5).clip(0, 1).astype(np.float32)
        # The hint fades away from the edge, where the map says nothing of sides.
        inside = (near > 0.5).astype(np.uint8)
        away = sum(cv2.distanceTransform(one, cv2.DIST_L2, 3) for one in (inside, 1 - inside))
        fade = np.clip((same.uniform(15, 30) - np.minimum(away, 99)) / 7, 0, 1)
        return (fade * (2 * _blur(near, ramp * same.uniform(0.8, 1.3)) - 1)).astype(np.float32)
