"""Make the cut-outs and backdrops that training composites.

    python -m training.matting.pool DATA POOL

DATA is laid out as for the depth model. Every tenth photo goes to POOL/held-out alone.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import cv2
import numpy as np

from ..depth.sources import SOURCES, Photo, files, read_rgb
from . import strands
from .strands import between, grow, smooth_noise

SIDE = 256
"""Of each square in the pool, in pixels."""
CUTOUTS_EACH = {"ecssd": 2, "ccp": 1, "humans": 6}
"""How many cut-outs a photo of each set gives."""
COATS = (None, strands.FUZZ, strands.FUR, strands.HAIR, strands.BLOWN, strands.CURLS)
COAT_SHARES = (0.46, 0.1, 0.17, 0.12, 0.06, 0.09)


def _blur(image: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(image, (0, 0), sigma)


def _continued(image: np.ndarray, known: np.ndarray) -> np.ndarray:
    """`image` where it is `known`, carried smoothly over the rest."""
    levels = [np.dstack([image * known[..., None], known]).astype(np.float32)]
    for _ in range(5):
        levels.append(np.asarray(cv2.pyrDown(levels[-1]), np.float32))
    total = levels.pop() + 1e-6
    for level in reversed(levels):
        total = level + 0.1 * cv2.pyrUp(total)
    return total[..., :3] / total[..., 3:]


def _square(rng: np.random.Generator, photo: Photo, zoom: float) -> np.ndarray | None:
    """A square round a point of the photo's outline, with its mask as a fourth channel."""
    assert photo.mask is not None
    zoom = max(zoom, (SIDE + 1) / min(photo.mask.shape))
    rim = cv2.morphologyEx((photo.mask > 0.5).view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3)))
    points = np.argwhere(rim)
    if len(points) < 50:
        return None
    span = int(SIDE / zoom)
    centre = points[int(len(points) * rng.random() ** 1.6)]  # heads are at the top
    y, x = np.clip(centre - span // 2, 0, np.array(rim.shape) - span)
    window = np.s_[y : y + span, x : x + span]
    both = np.dstack([photo.rgb[window] / np.float32(255), photo.mask[window]])
    how = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    return cv2.resize(both, (SIDE, SIDE), interpolation=how).clip(0, 1)


def _is_ragged(photo: Photo) -> bool:
    """Whether the mask has the pits that mark a faulty one: in one set, pale clothes drop out."""
    assert photo.mask is not None
    mask = (photo.mask > 0.5).view(np.uint8)
    outlines, _ = cv2.findContours(mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)
    return len(outlines) > 5 or sum(map(len, outlines)) > 10 * mask.sum() ** 0.5


def _cut_out(rng: np.random.Generator, square: np.ndarray) -> np.ndarray:
    """The subject as a linear, premultiplied layer.

    A drawn mask strays over the background, so it is pulled in. Where the background is plain, the
    real outline is then keyed from it, as from a green screen.
    """
    image, inside = square[..., :3] ** 2, (square[..., 3] > 0.5).astype(np.uint8)
    depth = cv2.distanceTransform(inside, cv2.DIST_L2, 3)
    depth = _blur(depth - cv2.distanceTransform(1 - inside, cv2.DIST_L2, 3), 1.5)
    core = ((depth - rng.uniform(2, 3)) / rng.uniform(1, 1.8) + 0.5).clip(0, 1)
    near, far = _continued(image, depth > 2.5), _continued(image, depth < -7)
    apart = near - far
    contrast = (apart**2).sum(axis=2) + 1e-5
    texture = ((image - _blur(far, 4)) ** 2).sum(axis=2, keepdims=True)
    texture = _continued(texture.repeat(3, axis=2), (depth < -7) & (depth > -14))[..., 0]
    plain = _blur((contrast / (_blur(texture, 3) + 2e-4) > 60).astype(np.float32), 3)
    keyed = ((((image - far) * apart).sum(axis=2) / contrast - 0.12) / 0.76).clip(0, 1)
    reach = (plain * 2 - 1).clip(0, 1) * 12 - 2
    alpha = np.maximum(core, keyed * ((depth + reach) / 2).clip(0, 1))[..., None]
    own = np.maximum(alpha**4, core[..., None])
    return np.dstack([(own * image + (1 - own) * near) * alpha, alpha]).astype(np.float32)


def _shape(rng: np.random.Generator, texture: np.ndarray) -> np.ndarray:
    """Furniture, poles or foliage: a made-up outline filled with a photo."""
    mask = np.zeros((2 * SIDE, 2 * SIDE), np.uint8)
    if rng.random() < 0.35:
        bumps = smooth_noise(rng, mask.shape, 160)
        mask[bumps + 0.4 * smooth_noise(rng, mask.shape, between(rng, 10, 60)) > 0.2] = 255
    else:
        for _ in range(rng.integers(2, 5)):
            size = between(rng, 14, 300), between(rng, 150, 700)
            angle = rng.choice((0, 90, rng.uniform(0, 180))) + rng.normal(0, 4)
            corners = cv2.boxPoints((tuple(rng.uniform(60, 450, 2)), size, angle))
            cv2.fillConvexPoly(mask, corners.astype(np.int32), (255,), cv2.LINE_AA)
    alpha = cv2.resize(mask, (SIDE, SIDE), interpolation=cv2.INTER_AREA)[..., None] / 255
    return np.dstack([(texture / 255) ** 2 * alpha, alpha]).astype(np.float32)


def _dressed(rng: np.random.Generator, layer: np.ndarray) -> np.ndarray:
    """`layer` with a coat and a camera's blur, as gamma-encoded bytes, not premultiplied."""
    coat = COATS[rng.choice(len(COATS), p=COAT_SHARES)]
    if coat:
        grow(rng, layer, coat)
        for extra, chance in ((strands.STRAYS, 0.4), (strands.WHISKERS, 0.12)):
            if rng.random() < chance:
                grow(rng, layer, extra)
    blur = rng.random()
    if blur < 0.1:
        streak = np.zeros((25, 25), np.float32)
        end = between(rng, 1.5, 11) * np.exp(1j * rng.uniform(0, np.pi))
        x, y = round(end.real), round(end.imag)
        cv2.line(streak, (12 - x, 12 - y), (12 + x, 12 + y), (1,))
        layer = cv2.filter2D(layer, -1, streak / streak.sum())
    elif blur < 0.7:
        layer = _blur(layer, between(rng, 1, 3) if blur < 0.2 else rng.uniform(0.35, 0.9))
    alpha = layer[..., 3:].clip(0, 1)
    return _bytes(np.dstack([np.sqrt((layer[..., :3] / (alpha + 1e-6)).clip(0, 1)), alpha]))


def _bytes(image: np.ndarray) -> np.ndarray:
    return np.rint(image * 255).astype(np.uint8)


def _backdrop(rng: np.random.Generator, rgb: np.ndarray) -> np.ndarray:
    """The busier of two squares of a photo, sometimes with wires or railings drawn across it."""
    zoom = max(between(rng, 0.4, 1.2), (SIDE + 1) / min(rgb.shape[:2]))
    span = int(SIDE / zoom)
    corners = rng.integers(0, np.array(rgb.shape[:2]) - span + 1, (2, 2))
    how = cv2.INTER_AREA if zoom < 1 else cv2.INTER_CUBIC
    squares = [
        cv2.resize(rgb[y : y + span, x : x + span], (SIDE, SIDE), interpolation=how)
        for y, x in corners
    ]
    square = max(squares, key=lambda one: np.abs(cv2.Laplacian(one, cv2.CV_16S)).mean())
    for _ in range(rng.choice(3, p=(0.78, 0.11, 0.11))):
        lined, colour = square.copy(), rng.uniform(0, 255) + rng.normal(0, 12, 3)
        along = np.exp(1j * (rng.choice((0, np.pi / 2)) + rng.normal(0, 0.3)))
        pitch, thickness = between(rng, 5, 60), int(between(rng, 1, 6))
        for offset in np.arange(-SIDE, SIDE, pitch + thickness)[rng.integers(5) :][:40]:
            ends = SIDE / 2 * (1 + 1j) + along * (1j * offset + np.array([-SIDE, SIDE]))
            first, last = ((int(end.real), int(end.imag)) for end in ends)
            cv2.line(lined, first, last, colour.tolist(), thickness, cv2.LINE_AA)
        share = rng.uniform(0.4, 1)
        square = cv2.addWeighted(lined, share, square, 1 - share, 0)
    return square


def _squares(data: Path, held_out: bool) -> Iterator[tuple[str, np.ndarray]]:
    rng = np.random.default_rng(int(held_out))
    for source, each in CUTOUTS_EACH.items():
        for index, path in enumerate(files(data, source)):
            if (index % 10 == 0) != held_out:
                continue
            photo = SOURCES[source].read(path)
            for _ in range(2 if source == "ecssd" else 1):
                yield "backdrops", _backdrop(rng, photo.rgb)
            if index % 7 < 2:
                yield "cutouts", _dressed(rng, _shape(rng, _backdrop(rng, photo.rgb)))
            if source == "humans" and _is_ragged(photo):
                continue
            if source == "ecssd" and (square := _square(rng, photo, 1)) is not None:
                yield "photos", _bytes(square)
            for _ in range(each):
                if (square := _square(rng, photo, between(rng, 0.8, 2))) is not None:
                    yield "cutouts", _dressed(rng, _cut_out(rng, square))
    for index, path in enumerate(sorted(data.glob("urban/*.png"))):
        if (index % 10 == 0) == held_out:
            rgb = read_rgb(path)
            yield from (("backdrops", _backdrop(rng, rgb)) for _ in range(10))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("pool", type=Path)
    args = parser.parse_args()
    for part in ("held-out", "training"):
        kinds: dict[str, list[np.ndarray]] = {}
        for kind, square in _squares(args.data, part == "held-out"):
            if square.shape[2] == 3 or 0.04 < (square[..., 3] > 127).mean() < 0.96:
                kinds.setdefault(kind, []).append(square)
        (args.pool / part).mkdir(parents=True, exist_ok=True)
        for kind, squares in kinds.items():
            np.save(args.pool / part / f"{kind}.npy", np.stack(squares))
            print(part, kind, len(squares), flush=True)


if __name__ == "__main__":
    main()
