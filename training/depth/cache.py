"""Make the training pictures and store the frozen backbone's tokens for each. Resumable.

python -m training.depth.cache DATA CACHE --staged 2400
"""

from __future__ import annotations

import argparse
import zlib
from functools import partial
from pathlib import Path

import cv2
import numpy as np
import torch
from safetensors.numpy import save_file
from tqdm import tqdm

from focuspull.models.depth.backbone import PATCH, load_backbone, normalise, tokens
from focuspull.models.depth.builtin import TOKENS
from focuspull.models.depth.inputs import resized, token_grid
from focuspull.models.runtime.int8 import quantise

from .records import held_out
from .scenes import WIDE, CutOuts, crop, degrade, paste
from .sources import SOURCES, Photo, files, read_rgb
from .staged.scene import staged


def whole_picture(photo: Photo) -> dict[str, np.ndarray]:
    assert photo.disparity is not None
    rgb = resized(photo.rgb, token_grid(photo.rgb, TOKENS), PATCH)
    return {"rgb": rgb, "disparity": cv2.resize(photo.disparity, rgb.shape[1::-1]).astype("f2")}


def picture(source: str, path: Path, cut_outs: CutOuts, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    if SOURCES[source].whole:
        return whole_picture(SOURCES[source].read(path))
    photo = crop(SOURCES[source].read(path), rng)
    if rng.random() < SOURCES[source].pasted and np.isfinite(photo.disparity).mean() > 0.3:  # pyright: ignore
        photo = paste(photo, cut_outs, rng)
    record = {"rgb": degrade(photo.rgb, rng)}
    for name, plane in (("disparity", photo.disparity), ("mask", photo.mask)):
        if plane is not None:
            record[name] = plane.astype(np.float16)
    return record


def staged_picture(photos: list[Path], cut_outs: CutOuts, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    some = [read_rgb(photos[index]) for index in rng.integers(len(photos), size=4)]
    rgb, disparity = staged(WIDE, lambda: some[rng.integers(4)], lambda: cut_outs.pick(rng)[0], rng)
    return {"rgb": degrade(rgb, rng), "disparity": disparity.astype(np.float16)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"holds the folders {', '.join(SOURCES)}")
    parser.add_argument("cache", type=Path)
    parser.add_argument("--staged", type=int, default=0, help="how many 3D scenes to render")
    parser.add_argument("--share", type=float, default=1, help="of the training photos to use")
    parser.add_argument("--backwards", action="store_true", help="for a second process")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    args.cache.mkdir(parents=True, exist_ok=True)
    backbone, cut_outs = load_backbone(), CutOuts(args.data)
    quantise(backbone.blocks[1:])
    jobs = {
        f"{source}_{index:05d}": partial(picture, source, path)
        for source in SOURCES
        for index, path in enumerate(files(args.data, source)[:: SOURCES[source].step])
    }
    jobs = {
        name: job
        for name, job in jobs.items()
        if held_out(Path(name)) or zlib.crc32(name.encode()) % 100 < 100 * args.share
    }
    scene = partial(staged_picture, files(args.data, "ecssd") + files(args.data, "nlpr"))
    jobs |= {f"staged_{index:05d}": scene for index in range(args.staged)}
    # Shuffled, so that a cache that is only partly built is already a fair sample.
    order = sorted(((zlib.crc32(name.encode()), name) for name in jobs), reverse=args.backwards)
    for seed, name in tqdm(order):
        target = args.cache / f"{name}.safetensors"
        if target.exists():
            continue
        record = jobs[name](cut_outs, seed)
        with torch.inference_mode():
            record["tokens"] = tokens(backbone, normalise(record["rgb"][None]))[0].half().numpy()
        save_file(record, target.with_suffix(".part"))
        target.with_suffix(".part").rename(target)


if __name__ == "__main__":
    main()
