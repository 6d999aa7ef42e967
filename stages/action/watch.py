"""Survey a range once, and keep the result in the clip's entry of the depth cache.

It reads the same cuts, flow and depth as a render, which then finds them cached.
"""

from __future__ import annotations

import dataclasses
import json
import math
import zlib
from collections.abc import Iterator
from contextlib import closing
from functools import partial

import numpy as np

from ...models.action.change import changed, glance_gap, sketch
from ...models.action.face_files import face_files
from ...models.action.faces import Face, FaceReader, FaceReading
from ...models.action.figures import FigureTracker, Glimpse, ShotFigure, Tracked
from ...models.action.survey import Survey, SurveyedShot
from ...models.action.voice import TICKS
from ...models.subjects.availability import mask_revisions
from ...models.subjects.detector import box_area, glance
from ..decode import display_size
from ..media.pixels.planes import Planes
from ..media.read.clip import Clip
from ..media.read.reader import read_planes
from ..storage.digests import digest
from ..storage.seeker import Seeker
from ..subjects.footage import Footage
from ..subjects.picks import MaskMaker
from .sound import hear

REVISION = 1
"""Part of a stored survey's key. Raise it when a survey would come out differently."""

LONGEST_GAP = 3.0
"""Seconds after which the detector looks again at people who have only stirred."""
FACE_LINES = 720
MOST_FACES = 6
FACE_SEARCH = 0.3
"""Seconds between searches for a face that is not in sight."""


def survey(maker: MaskMaker, start: int, stop: int) -> Survey:
    footage, device = maker.footage, maker.device
    whole, faceless = (
        f"{digest(REVISION, start, stop, mask_revisions(), *lacks)}.action"
        for lacks in ((), ("faces",))
    )
    if stored := footage.cache.read(whole, _parse):
        return stored
    if (stored := footage.cache.read(faceless, _parse)) and not face_files():
        return stored
    clip, shots = footage.clip, list[SurveyedShot]()
    with closing(_Lips(footage, stop)) as lips:
        while (cut := shots[-1].stop if shots else start) < stop:
            shots.append(_watch(footage, cut, stop, device, lips))
    footage.tell("listening")
    ticks = math.ceil((np.append(clip.times, clip.duration)[stop] - clip.times[start]) * TICKS)
    speech, power = hear(clip, start, stop, max(ticks, 1))
    # Rounded, and read back as stored, so that a warm run equals a cold.
    heard = speech.astype(float).round(2), np.log10(power.astype(float) + 1e-14).round(2)
    data = json.dumps([list(map(dataclasses.asdict, shots)), *(a.tolist() for a in heard)]).encode()
    footage.cache.write(faceless if lips.wanting else whole, zlib.compress(data))
    return _parse(data)


def _watch(footage: Footage, cut: int, stop: int, device: str, lips: _Lips) -> SurveyedShot:
    """The detector is costly, so it sees only frames on which someone may have come or gone."""
    shot, tracker, rate = SurveyedShot(cut, cut), FigureTracker(), float(footage.clip.rate)
    seen, gap = None, glance_gap(rate)
    while (index := shot.stop) < stop:
        frame = footage.frame(index, flow=True)
        if frame.motion.cut and index > cut:
            break
        if frame.motion.flow is not None:
            tracker.carry(frame.motion.flow)
        thumb = footage.readers.thumb(index)
        now, due = sketch(thumb), True
        if seen is not None:
            looked, still = shot.looks[-1]
            boxes = [each.figure.glimpses[-1].box for each in tracker.tracked if not each.missed]
            if moved := changed(seen, now, boxes):
                last = index + 1 == stop or not footage.in_shot(footage.shot_start(cut), index + 1)
                due = index - looked >= (gap / 2 if last else gap)
            else:
                due = index - looked >= max(LONGEST_GAP * rate, gap) and changed(seen, now)
            shot.looks[-1] = looked, still if moved or due else index
        if due:
            footage.tell(f"looking for people on frame {index}")
            assert frame.disparity is not None
            tracker.see(index, glance(thumb, device), thumb, frame.disparity)
            shot.looks.append((index, index))
            seen = now
        lips.read(index, tracker.present)
        shot.stop += 1
    shot.figures = [each.figure for each in tracker.tracked]
    return shot


class _Lips:
    """Reads faces while there is a choice of subjects, from a larger picture than a thumbnail."""

    def __init__(self, footage: Footage, stop: int) -> None:
        self._rate = float(footage.clip.rate)
        self._pictures = Seeker[Planes](partial(_planes, footage.clip, stop=stop))
        self._size = display_size(footage.clip, FACE_LINES)
        self._reader: FaceReader | None = None
        self._faces: dict[Tracked, FaceReading] = {}
        self._searched: dict[Tracked, int] = {}
        self.wanting = False
        """Whether faces were to be read, and their networks could not be had."""

    def read(self, index: int, present: list[Tracked]) -> None:
        people = [each for each in present if each.figure.name == "person" and len(present) > 1]
        people = sorted(people, key=lambda each: box_area(each.box))[-MOST_FACES:]
        self._faces = {each: self._faces[each] for each in people if each in self._faces}
        self._searched = {each: self._searched.get(each, -1 << 30) for each in people}
        lost = [each for each in people if index - self._searched[each] >= FACE_SEARCH * self._rate]
        if index % max(round(self._rate / TICKS), 1) or not (self._faces or lost):
            return
        if not (files := face_files()):
            self.wanting = True
            return
        reader = self._reader = self._reader or FaceReader(*files)
        picture, before, self._faces = self._pictures.read(index).small(self._size), self._faces, {}
        # Those who have a face keep it. Then small people choose first: their faces may lie inside
        # the box of someone nearer.
        for each in sorted(people, key=lambda each: each not in before):
            reading = reader.follow(picture, before[each]) if each in before else None
            if reading and not self._is_own(reading.face, each, picture):
                reading = None
            if not reading and each in lost:
                self._searched[each] = index
                reading = reader.find(
                    picture, each.box, [other.face for other in self._faces.values()]
                )
            if reading:
                self._faces[each] = reading
                each.figure.faces.append((index, round(reading.opening, 5), round(reading.yaw)))

    def close(self) -> None:
        self._pictures.close()

    def _is_own(self, face: Face, person: Tracked, picture: np.ndarray) -> bool:
        left, top, right, bottom = np.multiply(person.box, picture.shape[1::-1] * 2)
        reach = face.side / 2
        inside = left - reach < face.x < right + reach and top - reach < face.y < bottom
        return inside and not any(other.face.holds(face) for other in self._faces.values())


def _planes(clip: Clip, start: int, stop: int) -> Iterator[Planes]:
    with closing(read_planes(clip, start, stop, quiet=True)) as frames:
        yield from (planes for _, planes in frames)


def _parse(data: bytes) -> Survey:
    def figure(name: str, glimpses: list, faces: list) -> ShotFigure:
        return ShotFigure(
            name, [Glimpse(at, tuple(box), *rest) for at, box, *rest in glimpses], faces
        )

    shots, speech, power = json.loads(data)
    for shot in shots:
        shot["figures"] = [figure(**each) for each in shot["figures"]]
    return Survey([SurveyedShot(**shot) for shot in shots], np.array(speech), np.array(power))
