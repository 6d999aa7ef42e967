"""Who speaks when: the likeliest run of speakers, given the voice and everyone's lips.

Lips that move at the pace of syllables are the main evidence. It counts for less if they go on
through pauses, and for more if they open as the sound swells. Arrays have one value a tick, and
evidence is a log likelihood ratio in nats.
"""

from __future__ import annotations

from itertools import groupby
from typing import NamedTuple

import cv2
import numpy as np

from .voice import TICKS

SYLLABLES, CHEWING = (0.5, 1.4), (2.0, 6.0)
"""The pairs of Gaussians, in ticks, whose differences pass 3 to 8 Hz and 0.7 to 2 Hz."""
LEAK = 0.12
"""How much of a slow movement, as in chewing or a smile, shows in the fast band."""
STIR = 0.0005
"""The fast movement, as a share of the face's height, that is as likely to be speech as not."""
MOVING, STILL = 3.0, -4.0
"""The most evidence a second for lips that move, and against those that do not."""

IN_STEP = 0.3
"""The usual correlation of a speaker's lips with the sound."""
SAMPLES = 12
"""How many independent samples of that a second holds."""
LAGS, USUAL_LAG = range(-5, 8), 1
"""Ticks by which the sound may trail the lips."""

CHANGE, CHANGE_IN_PAUSE = 2.0, 0.7
"""The evidence that a change of speaker needs."""
LONGEST_PAUSE = 1.2
"""Seconds of silence that end a turn."""
SILENT = -9.0
"""Bels. A track that is never louder than this is no sound at all."""


class Turn(NamedTuple):
    figure: int
    start: int
    stop: int
    """In ticks: from the first word to the end of the last."""


def turns(openings: np.ndarray, speech: np.ndarray, levels: np.ndarray) -> list[Turn]:
    """`openings` is (figures, ticks), and NaN where a face is not seen.

    A voice that fits no lips is nobody's turn. Without any sound the lips must be twice as clear.
    """
    seen = ~np.isnan(openings)
    if not seen.any():
        return []
    lips = np.array([_bridged(each) for each in openings])
    fast = np.array([_band(each, SYLLABLES) for each in lips]) * seen
    slow = np.array([_band(each, CHEWING) for each in lips])
    stir = np.array([_blur(each, 4) for each in np.abs(fast) - LEAK * np.abs(slow)])
    stir = np.log(np.maximum(stir, 1e-6) / STIR)
    if levels.max() < SILENT:
        voiced = ((stir > np.log(2)) & seen).any(axis=0)
        evidence = np.clip(MOVING * (stir - np.log(2)), STILL, MOVING)
    else:
        voiced = _blur(speech, 1.5) > 0.4
        evidence = np.clip(MOVING * stir, STILL, MOVING)
        moving = evidence.clip(0) / MOVING * seen
        evidence -= evidence.clip(0) * _restless(moving, seen, voiced)
        evidence += _in_step(fast, moving * voiced, levels)
    # A face that is not seen is a little less likely to speak than someone off screen.
    evidence = np.where(seen, evidence, -0.3) * voiced / TICKS
    path = _likeliest(evidence, np.where(voiced, CHANGE, CHANGE_IN_PAUSE))
    return _as_turns(np.where(voiced, path, -1))


def _restless(moving: np.ndarray, seen: np.ndarray, voiced: np.ndarray) -> np.ndarray:
    """From 0 to 1: how much each mouth also moves in the pauses round about."""
    pause = (_blur(voiced, 4) < 0.2) & seen
    some = 0.02  # Without pauses, nobody is suspect.
    return np.array(
        [
            _blur(each * quiet, 3 * TICKS) / (_blur(quiet, 3 * TICKS) + some)
            for each, quiet in zip(moving, pause, strict=True)
        ]
    )


def _in_step(fast: np.ndarray, weight: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """Evidence a second. An open mouth lets out the formants; a shut one leaves only the hum."""
    levels = np.maximum(levels, np.quantile(levels, 0.95, axis=0) - 3)
    swell = _evened(_band(levels[:, 4:13].mean(1) - 0.4 * levels[:, :2].mean(1), SYLLABLES))
    lips = np.array([_evened(each) for each in fast])

    def evidence(lag: int) -> np.ndarray:
        return SAMPLES * weight * (IN_STEP * lips * np.roll(swell, -lag) - IN_STEP**2 / 2)

    def support(lag: int) -> float:
        return evidence(lag).sum(1).clip(0).sum() / TICKS - (lag - USUAL_LAG) ** 2 / 8

    return evidence(max(LAGS, key=support))


def _likeliest(evidence: np.ndarray, change: np.ndarray) -> np.ndarray:
    """Viterbi's path through the figures and -1, which is someone off screen."""
    gains = np.vstack([evidence, np.zeros(len(change))]).T
    states, total = np.arange(len(evidence) + 1), np.zeros(len(evidence) + 1)
    came_from = np.empty(gains.shape, np.intp)
    for tick, gain in enumerate(gains):
        by_change = total.max() - change[tick]
        came_from[tick] = np.where(total >= by_change, states, total.argmax())
        total = np.maximum(total, by_change) + gain
    path = [len(evidence) - int(total[::-1].argmax())]
    for before in came_from[:0:-1]:
        path.append(before[path[-1]])
    found = np.array(path[::-1])
    return np.where(found == len(evidence), -1, found)


def _as_turns(speaker: np.ndarray) -> list[Turn]:
    found: list[Turn] = []
    stop = 0
    for figure, run in groupby(speaker.tolist()):
        start, stop = stop, stop + len(list(run))
        if figure < 0:
            continue
        if found and found[-1].figure == figure and start - found[-1].stop < LONGEST_PAUSE * TICKS:
            start = found.pop().start
        found.append(Turn(figure, start, stop))
    return found


def _bridged(values: np.ndarray) -> np.ndarray:
    known = np.flatnonzero(~np.isnan(values))
    ticks = np.arange(len(values))
    return np.interp(ticks, known, values[known]) if len(known) else np.zeros(len(values))


def _blur(values: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(values.astype(np.float64)[None], (0, 1), sigma)[0]


def _band(values: np.ndarray, sigmas: tuple[float, float]) -> np.ndarray:
    return _blur(values, sigmas[0]) - _blur(values, sigmas[1])


def _evened(values: np.ndarray) -> np.ndarray:
    """With a power of about 1 everywhere, so that no one shout decides."""
    return values / np.sqrt(0.7 * _blur(values**2, 4) + 0.3 * _blur(values**2, TICKS) + 1e-12)
