"""Clipped light against the truth: in a still, on a slow pan, in a preview, and its cost.

    python -m benchmarks.lights SCENES [--keep DIR] [--expose]

SCENES is a folder of Radiance .hdr photographs, exposed so that white is 1; `--expose` takes raw
panoramas. The source is each one clipped to 8 bits. The truth is blurred first, and clipped after.

    gain       dB nearer to the truth than `highlights=0`
    flicker    on a pan of 0.3 pixels a frame, with the light wavering by 2%: the RMS change of
               the error from frame to frame, in 8-bit levels. `off` is that with no clipped light.
    jump       the 99.9th percentile of the same change
    preview    the light that a preview at a third of the size adds, as a share of the full render's
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import cv2
import numpy as np

from benchmarks.cases import psnr
from focuspull.models.renderer.cpu.relight import relit
from focuspull.models.renderer.framing import framed
from focuspull.models.renderer.relighting import relighting
from focuspull.models.renderer.render_input import make_input
from focuspull.stages.cues import BLUR_LINES
from focuspull.stages.frame import Frame, Lens, Picture
from focuspull.stages.media.pixels.colour import GAMMA, PixelFormat, Signal
from focuspull.stages.media.pixels.missing_light import small_picture
from focuspull.stages.media.pixels.planes import Planes, from_rgb
from focuspull.stages.record import Record
from focuspull.stages.render import LensSettings, RenderSettings, render

RADIUS = 1 / 32
"""Of the blur, as a share of the short side."""
PAN, WAVER, FRAMES = 0.3, 0.02, 8
CLIPPED_SHARE = 0.03
"""Of a panorama, with `--expose`."""
STILL = Signal(PixelFormat("rgb", 8), full_range=True)
VIDEO = Signal(PixelFormat("yuv", 8, (1, 1)))


def read_scene(path: Path, expose: bool) -> np.ndarray:
    light = np.asarray(cv2.imread(str(path), cv2.IMREAD_UNCHANGED))[..., ::-1]
    if expose:
        light = light[len(light) * 3 // 16 : -len(light) * 3 // 16]
        light = light / np.quantile(light.max(axis=2), 1 - CLIPPED_SHARE)
    return np.ascontiguousarray(light, np.float32)


def coded(light: np.ndarray) -> np.ndarray:
    return cv2.pow(light.clip(0, 1), 1 / GAMMA)


def truth(light: np.ndarray) -> np.ndarray:
    radius = RADIUS * len(light)
    y, x = np.indices((2 * round(radius) + 3,) * 2) - round(radius) - 1
    disc = (radius + 0.5 - np.hypot(x, y)).clip(0, 1)
    return coded(cv2.filter2D(light, -1, disc / disc.sum()))


def blurred(picture: Picture, highlights: float = LensSettings.highlights) -> np.ndarray:
    record, lens = Record(0, np.zeros((9, 16), np.float32)), Lens(1, RADIUS * BLUR_LINES)
    settings = LensSettings(highlights=highlights, grain=0), RenderSettings("occlusion", "cpu")
    (frame,) = render([Frame(0, 0, picture, record, lens)], *settings)
    return frame.pixels()


def inner(image: np.ndarray) -> np.ndarray:
    margin = round(1.2 * RADIUS * len(image))
    return image[margin:-margin, margin:-margin]


def moved(image: np.ndarray, pixels: float) -> np.ndarray:
    shift = np.array([[1, 0, -pixels], [0, 1, -pixels / 3]])
    return cv2.warpAffine(image, shift, image.shape[1::-1], borderMode=cv2.BORDER_REFLECT)


def still(light: np.ndarray, keep: Path | None) -> dict[str, float]:
    source, true = from_rgb(coded(light), STILL), truth(light)
    ours, plain = blurred(source), blurred(source, 0)
    if keep:
        cv2.imwrite(
            str(keep), cv2.convertScaleAbs(np.vstack([plain, ours, true])[..., ::-1], alpha=255)
        )
    return {"gain": psnr(inner(ours), inner(true)) - psnr(inner(plain), inner(true))}


def pan(light: np.ndarray) -> dict[str, float]:
    """Each frame's error is moved back, so that an error which only slides counts for nothing."""
    errors = []
    for index in range(FRAMES):
        # Sampling between pixels softens a picture. Softening it first makes the frames alike.
        view = moved(moved(light, 0.5), PAN * index) * np.float32(1 + WAVER * (-1) ** index)
        source, true = from_rgb(coded(view), VIDEO), truth(view)
        misses = (render - true for render in (blurred(source), blurred(source, 0)))
        errors.append([inner(inner(moved(miss, -PAN * index))) for miss in misses])
    ours, plain = 255 * np.abs(np.diff(errors, axis=0)).swapaxes(0, 1)
    return {
        "flicker": float(np.sqrt(np.mean(ours**2))),
        "flicker off": float(np.sqrt(np.mean(plain**2))),
        "jump": float(np.quantile(ours, 0.999)),
        "jump off": float(np.quantile(plain, 0.999)),
    }


def full_size(light: np.ndarray) -> Planes:
    """1080 lines of the middle. It is enlarged in stops, so that a lamp does not swell."""
    wide = min(len(light) * 16 // 9, light.shape[1])
    middle = light[:, (light.shape[1] - wide) // 2 :][:, :wide]
    large = cv2.resize(np.log(middle + 1e-5), (1920, 1080), interpolation=cv2.INTER_CUBIC)
    return from_rgb(coded(np.exp(large)), VIDEO)


def preview(source: Planes) -> dict[str, float]:
    full, small = (
        np.mean(blurred(picture) ** GAMMA - blurred(picture, 0) ** GAMMA)
        for picture in (source, small_picture(source, (640, 360)))
    )
    return {"preview": float(small / full) if full > 1e-5 else np.nan}


def cost(source: Planes) -> dict[str, float]:
    image = source.rgb()
    given = make_input(image, np.zeros(image.shape[:2]), 30, 1, highlights=LensSettings.highlights)
    picture, numbers, times = framed(given, True), relighting(given), []
    assert numbers
    for _ in range(7):
        began = time.process_time()
        relit(picture, 1, numbers)
        times.append(time.process_time() - began)
    return {"CPU ms": 1000 * float(np.median(times))}


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("scenes", type=Path)
    parser.add_argument("--expose", action="store_true", help="the scenes are raw panoramas")
    parser.add_argument("--keep", type=Path, help="a folder for pictures: off, estimated, true")
    args = parser.parse_args()
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    rows = {}
    for path in sorted(args.scenes.glob("*.hdr")):
        light, keep = read_scene(path, args.expose), args.keep and args.keep / f"{path.stem}.png"
        large = full_size(light)
        rows[path.stem] = still(light, keep) | pan(light) | preview(large) | cost(large)
    if not rows:
        parser.error(f"{args.scenes} holds no .hdr file")
    names = list(next(iter(rows.values())))
    rows["mean"] = {name: np.nanmean([row[name] for row in rows.values()]) for name in names}
    print(f"{'':26}" + "".join(f"{name:>12}" for name in names))
    for scene, row in rows.items():
        print(f"{scene:26}" + "".join(f"{value:12.2f}" for value in row.values()))


if __name__ == "__main__":
    main()
