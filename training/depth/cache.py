"""Make the training pictures and store the frozen backbone's tokens for each. Resumable.

python -m training.depth.cache DATA CACHE
"""

from __future__ import annotations

import argparse
import zlib
from pathlib import Path

import cv2
import numpy as np
import torch
from safetensors.numpy import save_file
from tqdm import tqdm

from focuspull.models.depth.backbone import load_backbone, normalise, tokens
from focuspull.models.depth.int8 import quantise

from .scenes import CutOuts, crop, degrade, paste
from .sources import SOURCES, files


def picture(source: str, path: Path, cut_outs: CutOuts, seed: int) -> dict[str, np.ndarray]:
    rng = np.random.default_rng(seed)
    photo = crop(SOURCES[source].read(path), rng)
    if rng.random() < SOURCES[source].pasted and np.isfinite(photo.disparity).mean() > 0.3:  # pyright: ignore
        photo = paste(photo, cut_outs, rng)
    record = {"rgb": degrade(photo.rgb, rng)}
    for name, plane in (("disparity", photo.disparity), ("mask", photo.mask)):
        if plane is not None:
            record[name] = plane.astype(np.float16)
    return record


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help=f"holds the folders {', '.join(SOURCES)}")
    parser.add_argument("cache", type=Path)
    args = parser.parse_args()
    cv2.setNumThreads(1)
    args.cache.mkdir(parents=True, exist_ok=True)
    backbone, cut_outs = load_backbone(), CutOuts(args.data)
    quantise(backbone.blocks[1:])
    jobs = {
        f"{source}_{index:05d}": (source, path)
        for source in SOURCES
        for index, path in enumerate(files(args.data, source)[:: SOURCES[source].step])
    }
    # Shuffled, so that a cache that is only partly built is already a fair sample.
    for seed, name in tqdm(sorted((zlib.crc32(name.encode()), name) for name in jobs)):
        target = args.cache / f"{name}.safetensors"
        if target.exists():
            continue
        record = picture(*jobs[name], cut_outs, seed)
        with torch.inference_mode():
            record["tokens"] = tokens(backbone, normalise(record["rgb"][None]))[0].half().numpy()
        save_file(record, target.with_suffix(".part"))
        target.with_suffix(".part").rename(target)


if __name__ == "__main__":
    main()
