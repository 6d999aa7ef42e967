"""Training pictures: crops of the sources, with cut-out people or things in front."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from .cutouts import Cast, CutOut
from .sources import Photo

LEAST_SHOWN, MOST_SHOWN = 0.17, 0.85
"""The share of a person's height from the head to the shoulders, and to the shins."""


def crop(photo: Photo, size: tuple[int, int], rng: Generator) -> Photo:
    """A random, perhaps mirrored crop, resized to `size`. Of a tall photo, often its top."""
    height, width = photo.rgb.shape[:2]
    scale = min(width / size[0], height / size[1]) * rng.uniform(0.8, 1.0)
    w, h = int(size[0] * scale), int(size[1] * scale)
    x = rng.integers(width - w + 1)
    y = int((height - h) * rng.random() ** (4 if height > width else 1))
    side = rng.choice((-1, 1))

    def cut(pixels: np.ndarray, method: int) -> np.ndarray:
        return cv2.resize(pixels[y : y + h, x : x + w][:, ::side], size, interpolation=method)

    smooth = cv2.INTER_AREA if scale > 1 else cv2.INTER_LINEAR
    disparity, mask = (None if a is None else cut(a, smooth) for a in (photo.disparity, photo.mask))
    stature = None if photo.stature is None else cut(photo.stature / scale, cv2.INTER_NEAREST_EXACT)
    return Photo(cut(photo.rgb, smooth), disparity, mask, stature)


def _placed(
    cut_out: CutOut, shape: tuple[int, ...], scale: float, x: float, y: float
) -> np.ndarray:
    """RGBA of a picture's `shape`, with the middle of the cut-out's top edge at `x`, `y`."""
    small = tuple(max(2, round(side * scale)) for side in cut_out.rgba.shape[1::-1])
    method = cv2.INTER_AREA if scale < 1 else cv2.INTER_LINEAR
    rgba = cv2.resize(cut_out.rgba, small, interpolation=method)
    shift = np.array([[1, 0, round(x - small[0] / 2)], [0, 1, np.ceil(y)]], np.float32)
    return cv2.warpAffine(rgba, shift, (shape[1], shape[0]))


def _over(layer: np.ndarray, rgb: np.ndarray, rng: Generator) -> np.ndarray:
    """The layer laid on the picture, and lit a little as that is."""
    own = layer[layer[..., 3] > 0.5, :3].mean(0)
    light = ((rgb.mean((0, 1)) + 20) / (own + 20)) ** rng.uniform(0, 0.4)
    light *= np.exp(rng.normal(0, 0.1) + rng.normal(0, 0.04, 3))
    lit = layer[..., :3] * light.astype(np.float32)
    return (rgb + layer[..., 3:] * (lit - rgb)).clip(0, 255).astype(np.uint8)


def bulge(inside: np.ndarray) -> np.ndarray:
    """How far a rounded body with this outline stands out, in pixels."""
    inward = np.minimum(cv2.distanceTransform(inside.astype(np.uint8), cv2.DIST_L2, 3), 100)
    return 0.7 * np.sqrt(inward * (2 * inward.max() - inward))


def with_thing(photo: Photo, cast: Cast, rng: Generator) -> Photo:
    """An animal or object on the frame's lower edge, nearer the larger it is. The mask is of it."""
    assert photo.disparity is not None
    (height, width), thing = photo.disparity.shape, cast.thing(rng)
    top = height * rng.uniform(-0.03, 0.55)
    scale = (height - top) * rng.uniform(1.0, 1.4) / len(thing.rgba)
    layer = _placed(thing, photo.rgb.shape, scale, width * rng.uniform(0.12, 0.88), top)
    inside, known = layer[..., 3] > 0.5, np.nan_to_num(photo.disparity)
    if not 0.02 < inside.mean() < 0.6:
        return photo
    nearest = max(np.percentile(known[inside], 97), np.percentile(known, 75))
    level = nearest + np.sqrt(inside.mean()) * rng.uniform(0.5, 1.1)
    disparity = np.where(inside, level * (1 + 0.3 * bulge(inside) / width), photo.disparity)
    return Photo(_over(layer, photo.rgb, rng), disparity, layer[..., 3])


def _peopled(
    photo: Photo, people: list[tuple[float, np.ndarray]], rng: Generator
) -> tuple[Photo, np.ndarray]:
    """Statures and layers laid on, the smallest first; and who is seen where, counted from 1."""
    rgb, figures = photo.rgb, np.zeros(photo.rgb.shape[:2], np.uint8)
    stature = np.zeros(figures.shape, np.float32) if photo.stature is None else photo.stature.copy()
    for number, (tall, layer) in enumerate(sorted(people, key=lambda person: person[0]), 1):
        rgb, inside = _over(layer, rgb, rng), layer[..., 3] > 0.5
        figures[inside], stature[inside] = number, tall
    return replace(photo, rgb=rgb, stature=stature), figures


def _has_room(layer: np.ndarray, people: list[tuple[float, np.ndarray]]) -> bool:
    """Whether a newcomer is in view, and neither hides nor is hidden by most of anyone."""
    inside = layer[..., 3] > 0.5
    others = [other[..., 3] > 0.5 for _, other in people]
    return 0.003 < inside.mean() < 0.6 and all(
        (inside & other).sum() < 0.45 * min(inside.sum(), other.sum()) for other in others
    )


def _faceless(person: CutOut) -> CutOut:
    """With the face smeared, so that size is read from the body too."""
    rgba, head = person.rgba.copy(), person.stature / 7.5
    rows = slice(round(0.35 * head), round(0.95 * head))
    middle = np.average(np.arange(rgba.shape[1]), weights=rgba[rows, :, 3].sum(0) + 1e-6)
    face = rgba[rows, max(round(middle - 0.3 * head), 0) : round(middle + 0.3 * head), :3]
    few = cv2.resize(face, (3, 3), interpolation=cv2.INTER_AREA)
    face[:] = cv2.resize(few, face.shape[1::-1])
    return CutOut(rgba, person.stature)


def with_near_people(photo: Photo, cast: Cast, rng: Generator) -> tuple[Photo, np.ndarray]:
    """People cut by the frame's lower edge, from close-ups to long shots, and who is where.

    The disparity stays the backdrop's: `targets.behind_people` sets the people against it.
    """
    height, width = photo.rgb.shape[:2]
    largest = height * np.exp(rng.uniform(np.log(1.0), np.log(4.8)))
    eye_line = height * rng.uniform(0.2, 0.45) if rng.random() < 0.5 else None
    people, last, count = [], None, rng.choice((1, 2, 2, 2, 2, 3, 3, 4))
    for _ in range(6 * count):
        smaller = people and rng.random() < 0.7
        tall = largest * (np.exp(rng.uniform(-1.25, -0.1)) if smaller else 1)
        seen = height * rng.uniform(0.3 if people else 0.55, 1.02)
        if eye_line is not None and tall > height - eye_line:
            seen = height - eye_line + tall * rng.normal(0.065, 0.04)
        seen = np.clip(seen, LEAST_SHOWN * tall, MOST_SHOWN * tall)
        twin = last is not None and rng.random() < 0.2
        person = last.mirrored() if last and twin else cast.person(rng, 0.8 * seen / tall)
        scale = tall / person.stature
        seen = min(seen, len(person.rgba) * scale - 1)
        if scale > 2.2 or seen < 0.25 * height:
            continue
        shown = _faceless(person) if rng.random() < 0.12 else person
        layer = _placed(
            shown, (height, width), scale, width * rng.uniform(0.06, 0.94), height - seen
        )
        if _has_room(layer, people):
            if rng.random() < 0.3:  # softness is no sign of size
                layer[..., :3] = cv2.GaussianBlur(layer[..., :3], (0, 0), rng.uniform(0.4, 1.1))
            people.append((tall, layer))
            last = person
        if len(people) == count:
            break
    return _peopled(photo, people, rng)


def with_twins(photo: Photo, cast: Cast, ratio: float, rng: Generator) -> tuple[Photo, np.ndarray]:
    """One person and their mirror image at `ratio` times the scale, both on the lower edge."""
    height, width = photo.rgb.shape[:2]
    while True:
        shown = np.exp(rng.uniform(np.log(0.22), np.log(0.7)))
        person, seen = (
            cast.person(rng, shown),
            height * rng.uniform(0.6 if ratio > 0.9 else 0.75, 1),
        )
        people, places = [], rng.permutation([rng.uniform(0.2, 0.35), rng.uniform(0.65, 0.8)])
        for twin, size, x in zip((person, person.mirrored()), (1, ratio), places, strict=True):
            tall = size * seen / shown
            top = height - 0.97 * size * seen
            people.append(
                (tall, _placed(twin, (height, width), tall / twin.stature, x * width, top))
            )
        if _has_room(people[1][1], people[:1]):
            return _peopled(photo, people, rng)


def with_standing_people(photo: Photo, cast: Cast, rng: Generator) -> Photo | None:
    """Whole figures on a measured floor, each as tall as the floor there is near; None without."""
    assert photo.disparity is not None
    height = len(photo.disparity)
    true = photo.disparity + rng.uniform(0.05, 0.3)  # the stored map has lost its zero
    down, across = np.gradient(cv2.GaussianBlur(true, (0, 0), 4) * height)
    floor = (down > 0.6) & (down < 2.5) & (np.abs(across) < 0.4 * down)
    floor[: height // 2] = False
    spots = np.argwhere(cv2.erode(floor.astype(np.uint8), np.ones((13, 13), np.uint8)))
    if len(spots) < 0.02 * floor.size:
        return None
    people, count, gain = [], rng.choice((2, 2, 3, 4)), height * rng.uniform(0.55, 1.0)
    for y, x in spots[rng.integers(len(spots), size=3 * count)]:
        person, tall = cast.person(rng), float(gain * true[y, x])
        layer = _placed(person, true.shape, tall / person.stature, x, y - 0.97 * tall)
        hidden = true[layer[..., 3] > 0.5] > 1.04 * true[y, x]
        if _has_room(layer, people) and hidden.mean() < 0.03:
            people.append((tall, layer))
        if len(people) == count:
            break
    return _in_scene(photo, true, people, gain, rng) if people else None


def with_people_behind_things(photo: Photo, cast: Cast, rng: Generator) -> Photo | None:
    """People partway into a measured scene, as at a desk: what is nearer hides their lower part."""
    assert photo.disparity is not None
    height, width = photo.disparity.shape
    true = photo.disparity + rng.uniform(0.05, 0.3)
    people, gain, eye_line = [], height * rng.uniform(1.8, 4), height * rng.uniform(0.15, 0.4)
    for level in np.nanpercentile(true, rng.uniform(45, 90, 6)):
        tall = gain * level
        person, top = cast.person(rng, min(height / tall, 1)), eye_line - 0.065 * tall
        scale = tall / person.stature
        layer = _placed(person, true.shape, scale, width * rng.uniform(0.1, 0.9), top)
        inside = layer[..., 3] > 0.5
        layer[..., 3] *= cv2.GaussianBlur((true < level).astype(np.float32), (0, 0), 0.7)
        seen, chest = layer[..., 3] > 0.5, max(round(top + 0.2 * tall), 1)
        if not (seen[:chest].any() and scale < 2.2 and _has_room(layer, people)):
            continue
        clear = (true[:chest][inside[:chest]] < 0.85 * level).mean() > 0.97
        floats = seen[round(top + scale * len(person.rgba)) - 4 :].any()
        if clear and not floats and (people or seen.sum() < 0.88 * inside.sum()):
            people.append((tall, layer))
    return _in_scene(photo, true, people, gain, rng) if people else None


def _in_scene(
    photo: Photo,
    true: np.ndarray,
    people: list[tuple[float, np.ndarray]],
    gain: float,
    rng: Generator,
) -> Photo:
    """People laid on a scene of `true` disparity, where a stature is `gain` times a disparity."""
    photo, figures = _peopled(photo, people, rng)
    assert photo.stature is not None
    inside = figures > 0
    relief = 1 + bulge(inside) / (2 * true.shape[1])
    disparity = np.where(inside, photo.stature / gain * relief, true)
    return replace(photo, disparity=disparity, mask=inside.astype(np.float32))
