"""Find a subject's outline on a key frame with the segmenter, by its memory of others."""

from __future__ import annotations

import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .inbetween import KeyPicture, expected_bounds
from .masks import MARGIN, Crop, Sighting, from_logits

if TYPE_CHECKING:
    from .segmenter import Encoding, Memory, Segmenter

ATTEMPTS = 3
ANCHORS = 2
"""How many of the frames on which the subject was pointed out are remembered, nearest first."""


class SegmenterFinder:
    def __init__(
        self,
        segmenter: Segmenter,
        thumb: Callable[[int], np.ndarray],
        anchors: Mapping[int, Sighting],
    ) -> None:
        self._segmenter, self._thumb, self._anchors = segmenter, thumb, anchors
        self._encoding = functools.lru_cache(4)(self._encode)
        self._memories: dict[int, Memory] = {}
        self._remembering = threading.Lock()

    def find(self, index: int, near: Sequence[Sighting], recent: Sequence[Sighting]) -> Sighting:
        """Look round the `near` sightings, and again wherever the answer shows a better crop."""
        places = [each.bounds for each in near if each.bounds]
        if len(near) == 1:  # A new span, which needs no other memories.
            wanted = {recent[0].index, *self._anchors}
            self._memories = {at: kept for at, kept in self._memories.items() if at in wanted}
        if places and len(near) == 1:
            key = KeyPicture(self._thumb(near[0].index), near[0].mask)
            places.append(expected_bounds(key, self._thumb(index)) or places[0])
        nearest = sorted(self._anchors.values(), key=lambda each: abs(each.index - index))
        known = {each.index: each for each in (*recent, *nearest[:ANCHORS]) if each.bounds}
        with self._remembering:
            memories = [self._memory(each) for each in known.values()]
        shape = self._thumb(index).shape[:2]
        whole = Crop.whole(shape)
        crop = functools.reduce(Crop.union, places).with_room(shape) if places else whole
        found, tried = Sighting(index, np.zeros(shape, np.uint8), whole, 0.0), set()
        while memories and crop not in tried and len(tried) < ATTEMPTS:
            tried.add(crop)
            segment = self._segmenter.recalled(self._encoding(index, crop), memories)
            if segment and (mask := from_logits(segment.logits, crop, shape)).any():
                found = Sighting(index, mask, crop, segment.quality)
            if not found.bounds:
                crop = whole
            elif crop.cuts_off(found.bounds, shape):
                crop = crop.union(found.bounds.with_room(shape, 3 * MARGIN))
        return found

    def _memory(self, key: Sighting) -> Memory:
        if key.index not in self._memories:
            assert key.crop
            self._memories[key.index] = self._segmenter.remember(
                self._encoding(key.index, key.crop),
                key.crop.of(key.mask) / np.float32(255),
                anchor=key.index in self._anchors,
            )
        return self._memories[key.index]

    def _encode(self, index: int, crop: Crop) -> Encoding:
        return self._segmenter.encode(crop.of(self._thumb(index)))
