"""Scenes in linear light: part of an HDR panorama, with drawn lamps and white things over it.

A panorama has few lamps, and at a tenth of a 1080p frame's detail. The drawn ones fill that gap.
Light is measured against the camera's white, and lengths are in the network's cells.
"""

from __future__ import annotations

import string
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator
from skimage import data

SHIFT = 4
"""OpenCV draws at sixteenths of a pixel."""


def between(rng: Generator, low: float, high: float) -> float:
    """Evenly spread in stops."""
    return float(low * (high / low) ** rng.random())


def read_panorama(path: Path) -> np.ndarray:
    """RGB light, without the stretched poles, and with its median at 1."""
    light = np.asarray(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))
    height, width = light.shape[:2]
    light = light[height // 8 :][: height * 3 // 64 * 16, : width // 16 * 16, ::-1]
    return np.maximum(light / np.median(light.mean(axis=2)), 1e-4).astype(np.float32)


def _tint(rng: Generator, stops: float) -> np.ndarray:
    """Mostly between warm and cool."""
    logs = rng.normal(0, stops) * np.array([1, 0, -1]) + rng.normal(0, stops / 4, 3)
    return np.exp2(logs).astype(np.float32)


def _lamp_colour(rng: Generator) -> np.ndarray:
    if rng.random() < 0.3:  # Neon, LEDs and traffic lights.
        colour = rng.permutation([1, between(rng, 0.02, 1), between(rng, 0.01, 0.2)])
    else:
        colour = np.exp2(rng.uniform(-0.5, 1.7) * np.array([0.8, 0, -1.2]) + rng.normal(0, 0.1, 3))
    return (colour / colour.max()).astype(np.float32)


def _even(rng: Generator, side: int) -> np.ndarray:
    return np.full((side, side, 3), between(rng, 0.0005, 0.4) * _tint(rng, 0.3 * rng.integers(2)))


def _blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    if sigma < 4:
        return cv2.GaussianBlur(plane, (0, 0), sigma)
    small = cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
    return cv2.resize(_blurred(small, sigma / 2), plane.shape[::-1])


def _shape(rng: Generator, cover: np.ndarray, centre: np.ndarray, radius: float, kind: int) -> None:
    """An oval, a box, a strip or an irregular patch."""
    if kind == 3:
        turns = np.sort(rng.uniform(0, 2 * np.pi, count := rng.integers(5, 14)))
        corners = np.stack([np.cos(turns), np.sin(turns)], 1) * rng.uniform(0.6, 1.3, (count, 1))
    elif kind == 0:
        turns = np.linspace(0, 2 * np.pi, 24)
        corners = np.stack([np.cos(turns), np.sin(turns) * between(rng, 0.6, 1.2)], 1)
    else:
        sides = (1, between(rng, 0.5, 2)) if kind == 1 else (between(rng, 2, 8), 0.4)
        corners = np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * sides
    angle = rng.uniform(0, np.pi) * (rng.random() < 0.6)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    points = np.rint((centre + radius * corners @ turn) * 2**SHIFT).astype(np.int32)
    cv2.fillPoly(cover, [points], 255, cv2.LINE_AA if rng.random() < 0.65 else cv2.LINE_8, SHIFT)


def add_lamps(rng: Generator, light: np.ndarray, cell: int) -> None:
    """A few lamps of one kind, and the glow that the lens and the air give them."""
    side, fine = len(light), max(4 // cell, 1)
    radius = between(rng, 0.25, 5)
    cover, kind = np.zeros((side * fine,) * 2, np.uint8), rng.choice(3, p=(0.7, 0.15, 0.15))
    count, in_a_row = round(between(rng, 1, max(14 / (1 + radius), 1))), rng.random() < 0.3
    first, step = rng.uniform(0.1, 0.9, 2), rng.normal(0, 0.08, 2)
    for index in range(count):
        place = first + index * step if in_a_row else rng.uniform(0, 1, 2)
        _shape(rng, cover, place * len(cover), radius * between(rng, 0.7, 1.4) * cell * fine, kind)
    lamps = cv2.resize(cover / np.float32(255), (side, side), interpolation=cv2.INTER_AREA)
    lamps *= cv2.resize(np.exp2(rng.normal(0, 0.6, (5, 5))).astype(np.float32), (side, side))
    glow, spread, falling = between(rng, 0.004, 0.1), between(rng, 0.6, 1.5), rng.uniform(0.4, 0.9)
    seen = _blurred(lamps, between(rng, 0.35, 0.5 + 0.3 * cell))
    for octave in range(3):
        seen += glow * falling**octave * _blurred(lamps, spread * cell * 2.6**octave)
    light += seen[..., None] * (between(rng, 2, 150 / (1 + radius) ** 0.5) * _lamp_colour(rng))


def add_specks(rng: Generator, views: list[np.ndarray], drift: np.ndarray) -> None:
    """Lamps of a few pixels, sampled afresh in each view, so that they alias as a sensor's do."""
    side, (down, across) = len(views[0]), np.indices((29, 29), np.float32) - 14
    colour = _lamp_colour(rng) ** rng.choice((0, 1))
    for place in rng.uniform(20, side - 16, (rng.integers(2, 8), 2)):
        radius, peak, glow = (
            between(rng, 0.45, 5.0),
            between(rng, 0.7, 12),
            between(rng, 1e-4, 0.01),
        )
        for view, (x, y) in zip(views, (place, place - drift), strict=True):
            square = ((across - x % 1) ** 2 + (down - y % 1) ** 2) / radius**2
            bell = peak * (np.exp(-square) + glow / (1 + square / 6) ** 2)
            view[int(y) - 14 : int(y) + 15, int(x) - 14 : int(x) + 15] += bell[..., None] * colour


class Scenes:
    def __init__(self, folder: Path) -> None:
        self._panoramas = [read_panorama(path) for path in sorted(folder.glob("*.hdr"))]
        self._peaks = [light.max(axis=2) for light in self._panoramas]
        self._ranked = [np.sort(peaks[::2, ::2], axis=None)[::-1] for peaks in self._peaks]
        blocks = [p.reshape(len(p) // 16, 16, -1, 16) for p in self._peaks]
        self._blocks = [(b.min(axis=(1, 3)), b.max(axis=(1, 3))) for b in blocks]
        # Plain skies teach less than places with many lights, so they come less often.
        edges = [cv2.Canny((p > 12).view(np.uint8) * 255, 1, 2).mean() for p in self._peaks]
        self._odds = np.sqrt(np.add(edges, 0.1)) / np.sqrt(np.add(edges, 0.1)).sum()
        photos = data.astronaut(), data.chelsea(), data.coffee()
        self._photos = [(photo / np.float32(255)) ** np.float32(2.2) for photo in photos]

    def draw(self, rng: Generator, cells: int, cell: int) -> np.ndarray:
        """(side, side, 3), with `cell` pixels to each of its `cells`."""
        side, kind = cells * cell, rng.random()
        if kind > 0.9:  # A title, or a plain set.
            light = _even(rng, side)
            self._add_white_things(rng, light, cell, shaded=0.2)
            return light
        if kind < (0.72 if cell == 1 else 0.35):
            light = self._view(rng, cells, cell, at_a_light=True)
            if rng.random() < 0.1 and light[::4, ::4].clip(0, 1).mean() > 0.1:
                self._add_white_things(rng, light, cell)
            return light
        if (ground := rng.random()) < 0.6:
            light = self._view(rng, cells, cell, at_a_light=False)
        elif ground < 0.78:
            light = self._photo(rng, side) * between(rng, 0.3, 2.2)
        else:
            light = _even(rng, side)
        if whites := rng.random() < (0.45 if ground > 0.6 or light.mean() > 0.08 else 0.1):
            self._add_white_things(rng, light, cell)
        if not whites or rng.random() < 0.2:
            light *= between(rng, 0.05, 1) if not whites else 1
            for _ in range(rng.integers(1, 4)):
                add_lamps(rng, light, cell)
        return light

    def ground(self, rng: Generator, cells: int) -> np.ndarray:
        """A dim or even scene at one pixel to the cell, with nothing that clips."""
        if rng.random() < 0.5:
            return self._view(rng, cells, 1, at_a_light=False).clip(0, 1) * between(rng, 0.02, 0.5)
        return _even(rng, cells)

    def _view(self, rng: Generator, cells: int, cell: int, at_a_light: bool) -> np.ndarray:
        index = rng.choice(len(self._odds), p=self._odds)
        light, peaks, ranked = self._panoramas[index], self._peaks[index], self._ranked[index]
        white = 1 / between(rng, 0.015, 0.35)
        if rng.random() < 0.5:  # Exposed for the highlights, where the other way is for the median.
            white = float(ranked[int(len(ranked) * between(rng, 0.002, 0.2))])
        white = min(white, float(ranked[3]) / 1.5)
        zoom = 1 if cell == 1 and rng.random() < 0.6 else between(rng, 0.5, 2.5)
        span, (height, width) = min(round(cells / zoom), len(light)), peaks.shape
        row, column = rng.integers(height), rng.integers(width)
        if at_a_light:  # Each block that holds the edge of a clipped area is as likely as the next.
            least, most = self._blocks[index]
            places = np.argwhere((least < white) & (most > white))
            row, column = 16 * places[rng.integers(len(places))] + 8
        top, left = (row, column) - (span * rng.uniform(0.1, 0.9, 2)).astype(int)
        top = min(max(top, 0), height - span)
        view = light[top : top + span].take(range(left, left + span), axis=1, mode="wrap")
        view = view[:, :: rng.choice((1, -1))]
        view = np.rot90(view, rng.choice(4, p=(0.7, 0.1, 0.1, 0.1))).copy()
        logs = cv2.log(view * (_tint(rng, 0.25) / np.float32(white)))
        grey = logs.mean(axis=2, keepdims=True)
        logs = grey * rng.uniform(0.9, 1.12) + (logs - grey) * between(rng, 0.7, 1.5)
        size = (cells * cell,) * 2
        if span >= size[0]:
            return cv2.resize(cv2.exp(logs), size, interpolation=cv2.INTER_AREA)
        return cv2.exp(cv2.resize(logs, size, interpolation=cv2.INTER_CUBIC))

    def _photo(self, rng: Generator, side: int) -> np.ndarray:
        photo = self._photos[rng.integers(len(self._photos))]
        span = rng.integers(60, len(photo))
        top, left = rng.integers(np.array(photo.shape[:2]) - span + 1)
        return cv2.resize(photo[top : top + span, left : left + span], (side, side))

    def _add_white_things(
        self, rng: Generator, light: np.ndarray, cell: int, shaded: float = 0.7
    ) -> None:
        """Shirts, paper, walls and lettering. They clip, and are to be given nothing back."""
        side = len(light)
        for _ in range(rng.integers(1, 4)):
            cover, place = np.zeros((side, side), np.uint8), rng.uniform(0, side, 2)
            if lettering := rng.random() < 0.25:
                text = "".join(rng.choice(list(string.ascii_letters + "  "), 12))
                size, corner = between(rng, 0.25, 1) * cell, (int(place[0] / 3), int(place[1]))
                cv2.putText(cover, text, corner, 0, size, 255, round(2 * size) + 1, cv2.LINE_AA)
            else:
                _shape(rng, cover, place, between(rng, 5, 90) * cell, rng.choice((0, 1, 1, 3, 3)))
            alpha = _blurred(cover / np.float32(255), between(rng, 0.05, 0.4 + 0.3 * cell))[
                ..., None
            ]
            surface = np.float32(1)
            if not lettering and rng.random() < shaded:
                folds = rng.normal(0, between(rng, 0.03, 0.35), rng.integers(2, 16, 2))
                shading = cv2.resize(np.exp2(folds).astype(np.float32), (side, side))
                surface = shading[..., None] * (between(rng, 0.9, 1.5) * _tint(rng, 0.1))
            light += alpha * (np.minimum(surface, 1) - light)
