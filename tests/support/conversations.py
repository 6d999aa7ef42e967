"""Made-up surveys: boxes by the second, and lips and a voice that keep step."""

import numpy as np

from focuspull.models.action.figures import Glimpse, ShotFigure
from focuspull.models.action.survey import Survey, SurveyedShot
from focuspull.models.action.voice import BANDS, TICKS

LOOK_EVERY = 10


def syllables(seed, count):
    """From 0 to 1, with about four peaks a second."""
    random = np.random.default_rng(seed)
    pace = np.interp(np.arange(count), np.arange(0, count, 5), random.uniform(3, 6, -(-count // 5)))
    return 0.5 + 0.5 * np.sin(np.cumsum(pace) * 2 * np.pi / TICKS)


def during(spans, count):
    time = np.arange(count) / TICKS
    return np.any([time < 0, *((start <= time) & (time < stop) for start, stop in spans)], axis=0)


def someone(x, size=0.5, disparity=0.5, there=None, speaks=(), lips=None, yaw=0, name="person"):
    """`x`, `size` and `yaw` are numbers or `{second: value}`. `lips(count)` is silent movement."""
    return locals()


def _path(value, count):
    keys = value if isinstance(value, dict) else {0: value}
    return np.interp(np.arange(count) / TICKS, list(keys), list(keys.values()))


def surveyed(seconds, *people, off_screen=(), sound=True):
    """One shot at a frame a tick, and its frames' times."""
    count = round(seconds * TICKS)
    looks = range(0, count, LOOK_EVERY)
    voiced = during(off_screen, count)
    loudness, figures = syllables(99, count) * voiced, []
    for number, each in enumerate(people):
        speaks, said = during(each["speaks"], count), syllables(number, count)
        voiced, loudness = voiced | speaks, loudness + said * speaks
        opening = 0.04 * said * speaks + (each["lips"](count) * ~speaks if each["lips"] else 0)
        opening += np.random.default_rng(number).normal(0, 0.0003, count)
        there = during(each["there"] or [(0, seconds)], count)
        x, size, yaw = (_path(each[key], count) for key in ("x", "size", "yaw"))
        boxes = np.clip([x - size / 4, 1 - size * 1.5, x + size / 4, 1 + 0 * x], 0, 1).T
        seen = [Glimpse(at, tuple(boxes[at]), 0.99, each["disparity"]) for at in looks if there[at]]
        faces = [(at, opening[at], yaw[at]) for at in np.flatnonzero(there)]
        figures.append(ShotFigure(each["name"], seen, faces if each["name"] == "person" else []))
    levels = np.full((count, BANDS), -14.0)
    if sound:
        levels[:] = -6
        levels[:, 3:] += 3 * loudness[:, None]
    shot = SurveyedShot(0, count, [(at, at) for at in looks], figures)
    return Survey([shot], voiced * float(sound), levels), np.arange(count + 1) / TICKS
