"""Score the renderer against ray-traced truth, and print Markdown tables.

python -m benchmarks.quality [FOLDER] [--peers]

Without FOLDER, four scenes that no weight or constant was fitted to are traced into out/truth.
Each folder under FOLDER has a cases.json: a list of {"sharp", "disparity", "truth", "radius_px",
"focus"}, with pictures at gamma 2.2 and disparity white for near.
`python -m training.tracing.truth FOLDER` makes such a folder.
"""

from __future__ import annotations

import argparse
import shutil
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

import numpy as np

from focuspull.models import Renderer
from focuspull.models.lens.settings import signed_defocus
from training.hybrid.corruption import blurred, dilated, eroded
from training.tracing import truth as tracing

from . import peers
from .cases import Case, find_cases, psnr, ssim

GAMMA = 2.2
METHODS = ("classical", "occlusion", "neural", "hybrid")
HELD_OUT = ("--seed", "100", "--stills", "4", "--frames", "0", "--size", "960x540")

CORRUPTIONS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "blurred": lambda disparity: blurred(disparity, 3),
    "dilated": lambda disparity: dilated(disparity, 3),
    "eroded": lambda disparity: eroded(disparity, 3),
}


def held_out() -> Path:
    """The folder of scenes behind the published figures. They are traced on first use."""
    folder = Path(__file__).parents[1] / "out" / "truth"
    tracing.main([str(folder), *HELD_OUT])
    return folder


def render(method: str, image: np.ndarray, disparity: np.ndarray, case: Case) -> np.ndarray:
    return Renderer(method, "cpu")(image, disparity, case.blur, case.focus, GAMMA)


def _table(title: str, columns: Sequence[str], rows: dict[str, list[str]]) -> str:
    lines = [["", *columns], ["---"] * (len(columns) + 1), *([k, *v] for k, v in rows.items())]
    return "\n".join([title, "", *(f"| {' | '.join(line)} |" for line in lines), ""])


def true_disparity(stills: list[Case]) -> str:
    scores = defaultdict(list)
    for case in stills:
        image, disparity, truth = case.sharp(), case.disparity(), case.truth()
        for method in METHODS:
            picture = render(method, image, disparity, case)
            scores[method].append((psnr(picture, truth), ssim(picture, truth)))
    blurs = np.array([case.blur for case in stills])
    rows = {}
    for method, pairs in scores.items():
        means = [np.mean(np.array(pairs)[blurs == blur], 0) for blur in np.unique(blurs)]
        gains = (np.array(pairs) - scores["classical"])[:, 0]
        rows[method] = [*(f"{db:.2f} / {alike:.4f}" for db, alike in means), f"{gains.min():+.2f}"]
    columns = [*(f"K = {blur:g}" for blur in np.unique(blurs)), "Least gain in any case"]
    return _table(f"Mean PSNR in dB / SSIM over {len(stills)} stills", columns, rows)


def other_tools(stills: list[Case]) -> str:
    """Each is given the true radius of every pixel. `varblur` gets its best scale at each K."""
    jobs = [(c.sharp(), abs(signed_defocus(c.disparity(), c.blur, c.focus))) for c in stills]
    blurs = np.array([case.blur for case in stills])

    def means(pictures: Iterable[np.ndarray]) -> list[float]:
        dbs = np.array([psnr(one, c.truth()) for one, c in zip(pictures, stills, strict=True)])
        return [dbs[blurs == blur].mean() for blur in np.unique(blurs)]

    rows = {"FFmpeg varblur": ["not installed"], "Blender Defocus": ["not installed"]}
    if shutil.which("ffmpeg"):
        scaled = [
            means(peers.varblur(image, radius * scale) for image, radius in jobs)
            for scale in peers.VARBLUR_SCALES
        ]
        rows["FFmpeg varblur"] = [f"{db:.2f}" for db in np.max(scaled, axis=0)]
    if shutil.which("blender"):
        pictures = (picture for picture, _ in peers.blender_defocus(jobs))
        rows["Blender Defocus"] = [f"{db:.2f}" for db in means(pictures)]
    return _table("Mean PSNR in dB", [f"K = {blur:g}" for blur in np.unique(blurs)], rows)


def corrupted_disparity(stills: list[Case]) -> str:
    scores = defaultdict(list)
    for case in stills:
        image, truth = case.sharp(), case.truth()
        maps = [corrupt(case.disparity()) for corrupt in CORRUPTIONS.values()]
        for method in METHODS:
            scores[method].append([psnr(render(method, image, each, case), truth) for each in maps])
    rows = {method: [f"{db:.2f}" for db in np.mean(dbs, 0)] for method, dbs in scores.items()}
    blurs = np.array([case.blur for case in stills])
    gains = np.array(scores["hybrid"]) - scores["classical"]
    for blur in np.unique(blurs):
        rows[f"hybrid's gain, K = {blur:g}"] = [f"{db:+.2f}" for db in gains[blurs == blur].mean(0)]
    return _table("Mean PSNR in dB with disparity corrupted by 3 pixels", list(CORRUPTIONS), rows)


def steadiness(clip: list[Case]) -> str:
    rows = {}
    for method in METHODS:
        scores, changes, previous = [], [], None
        for case in clip:
            picture, truth = render(method, case.sharp(), case.disparity(), case), case.truth()
            error = picture.clip(0, 1) - truth
            scores.append(psnr(picture, truth))
            if previous is not None:
                changes.append(255 * np.abs(error - previous).mean())
            previous = error
        rows[method] = [f"{np.mean(scores):.2f}", f"{np.mean(changes):.3f}", f"{max(changes):.3f}"]
    title = f"A clip of {len(clip)} frames: change in the error between frames, in 8-bit codes"
    return _table(title, ["PSNR in dB", "Mean change", "In the worst frame"], rows)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--peers", action="store_true", help="score FFmpeg and Blender too")
    asked = parser.parse_args(arguments)
    stills, clips = find_cases(asked.folder or held_out())
    if stills:
        print(true_disparity(stills), flush=True)
        if asked.peers:
            print(other_tools(stills), flush=True)
        print(corrupted_disparity(stills), flush=True)
    for clip in clips:
        print(steadiness(clip), flush=True)


if __name__ == "__main__":
    main()
