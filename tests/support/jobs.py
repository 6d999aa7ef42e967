"""Running the command on small clips."""

import signal
import subprocess
import sys
from pathlib import Path

import cv2
import numpy as np

from focuspull.pipeline.cli.entry import main

ROOT = Path(__file__).parents[2]


def run(*words):
    return main([str(word) for word in words])


def start(*words, **options):
    """The command as a process of its own, which hears Ctrl-C even in a background job."""
    command = [sys.executable, ROOT / "run_pipeline.py", *words]
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # a child would inherit that
        signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.Popen([str(word) for word in command], **options)


def write_halves(path, size=(96, 64)):
    """A depth map whose left half is far and whose right half is near."""
    disparity = np.zeros(size[::-1], np.uint16)
    disparity[:, size[0] // 2 :] = 65535
    cv2.imwrite(str(path), disparity)
    return path


def detail(picture):
    return np.abs(np.diff(picture.astype(float), axis=-2)).mean()


def shots(length):
    """A `draw` for `write_clip` that cuts to an unrelated picture every `length` frames."""

    def draw(index, size):
        random = np.random.default_rng(index // length)
        coarse = random.uniform(0, 130, (5, 7, 3)) + random.uniform(0, 110, 3)
        picture = cv2.resize(coarse, size, interpolation=cv2.INTER_CUBIC)
        picture += cv2.GaussianBlur(random.normal(0, 40, picture.shape), (0, 0), 1)
        return np.roll(picture, index % length // 4, axis=1).clip(0, 255).astype(np.uint8)

    return draw
