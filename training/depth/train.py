"""Train the builtin depth head on cached tokens. The same command resumes a run.

python -m training.depth.train CACHE RUN --steps 600
python -m training.depth.train CACHE RUN2 --steps 3000 --teacher RUN/depth.safetensors

Photos that have a mask but no disparity take part only with a teacher, which labels them and is
also where training starts.
"""

from __future__ import annotations

import argparse
import json
import time
from collections import defaultdict
from pathlib import Path

import cv2
import numpy as np
import torch
from safetensors import safe_open
from safetensors.numpy import load_file as load_arrays
from safetensors.torch import load_file, save_file
from scipy.stats import spearmanr
from torch import Tensor
from torch.nn import functional as F

from focuspull.models.depth.backbone import normalise
from focuspull.models.depth.head import PIXELS, DepthHead

from .loss import depth_loss
from .muon import Muon
from .targets import masked, measured, outline

BATCH = 6
MEASURED = ("nyu-v2", "nlpr", "camvid")


def source(path: Path) -> str:
    return path.stem.rpartition("_")[0]


def split(cache: Path, held_out: list[str]) -> tuple[list[Path], list[Path]]:
    """Training and validation files. Besides whole sources, runs of 50 neighbours are held out."""
    train, valid = [], []
    for path in sorted(cache.glob("*.safetensors")):
        run = int(path.stem.rpartition("_")[2]) // 50
        out = source(path) in held_out or (source(path) in MEASURED[:2] and run % 14 == 7)
        (valid if out else train).append(path)
    return train, valid


def read(path: Path) -> dict[str, np.ndarray]:
    """A cached picture, with its planes at the head's output size."""
    record = load_arrays(path)
    size = (record["tokens"].shape[1] * PIXELS, record["tokens"].shape[0] * PIXELS)
    record["rgb"] = cv2.resize(record["rgb"], size, interpolation=cv2.INTER_AREA)
    for name in record.keys() & {"disparity", "mask"}:
        plane = record[name].astype(np.float32)
        record[name] = cv2.resize(plane, size, interpolation=cv2.INTER_NEAREST_EXACT)
    return record


def inputs(records: list[dict[str, np.ndarray]]) -> tuple[Tensor, Tensor]:
    tokens = torch.from_numpy(np.stack([r["tokens"] for r in records])).float()
    return tokens, normalise(np.stack([r["rgb"] for r in records]))


@torch.no_grad()
def guess(head: DepthHead, record: dict[str, np.ndarray]) -> np.ndarray:
    return head(*inputs([record]))[1][0, 0].numpy()


def labels(
    path: Path, record: dict[str, np.ndarray], teacher: DepthHead, run: Path
) -> tuple[np.ndarray, np.ndarray]:
    if "disparity" in record:
        return measured(record["disparity"], record.get("mask"))
    stored = run / "labels" / f"{path.stem}.npy"
    if not stored.exists():
        np.save(run / "label.npy", np.array(masked(guess(teacher, record), record["mask"]), "f2"))
        (run / "label.npy").rename(stored)
    target, weight = np.load(stored).astype(np.float32)
    return target, weight


def outline_accuracy(disparity: np.ndarray, mask: np.ndarray) -> float:
    """The share of pixels within 3 of the outline that are nearer in value to their own side."""
    band, inside = outline(mask), mask > 0.5
    sides = []
    for side in (inside, ~inside):
        weight = (side & ~band).astype(np.float32) + 1e-3 * side.astype(np.float32) + 1e-9
        blurred = cv2.GaussianBlur(np.dstack([disparity * weight, weight]), (0, 0), 4)
        sides.append(blurred[..., 0] / blurred[..., 1])
    return float(((disparity > (sides[0] + sides[1]) / 2) == inside)[band].mean())


def validate(head: DepthHead, paths: list[Path]) -> dict[str, float]:
    scores = defaultdict(list)
    for path in paths:
        record = read(path)
        mask = record.get("mask")
        if "disparity" in record and mask is None:
            truth, ours = record["disparity"][::4, ::4], guess(head, record)[::4, ::4]
            known = np.isfinite(truth)
            scores[f"{source(path)} spearman"].append(spearmanr(truth[known], ours[known])[0])
        elif "disparity" not in record and mask is not None and mask.max() > 0.5:
            scores[f"{source(path)} outline"].append(outline_accuracy(guess(head, record), mask))
    return {f"{k} ({len(v)})": round(float(np.nanmean(v)), 4) for k, v in scores.items()}


def batches(paths: list[Path], steps: int) -> list[list[Path]]:
    """Seeded epochs of batches, each of one shape."""
    shapes = defaultdict(list)
    for path in paths:
        with safe_open(path, "np") as file:
            shapes[tuple(file.get_slice("rgb").get_shape())].append(path)
    rng, order = np.random.default_rng(0), []
    while len(order) < steps:
        epoch = []
        for group in shapes.values():
            rng.shuffle(group)
            epoch += [group[i : i + BATCH] for i in range(0, len(group), BATCH)]
        order += [epoch[i] for i in rng.permutation(len(epoch))]
    return order[:steps]


def batch_loss(head: DepthHead, teacher: DepthHead, paths: list[Path], run: Path) -> Tensor:
    records = [read(path) for path in paths]
    pairs = [labels(p, r, teacher, run) for p, r in zip(paths, records, strict=True)]
    target, weight = torch.from_numpy(np.array(pairs)).split(1, dim=1)
    tokens, image = inputs(records)
    tokens *= F.dropout(torch.ones(len(paths), 1, 1, *tokens.shape[3:]), 0.06)
    coarse, fine = head(tokens, image)
    small = F.avg_pool2d(weight.sign(), PIXELS // 2)
    pooled = F.avg_pool2d(target * weight.sign(), PIXELS // 2) / (small + 1e-6)
    loss = depth_loss(fine, target, weight, (1, 3, 9))
    loss = loss + 0.5 * depth_loss(coarse, pooled, small, (1, 3))
    # The loss ignores scale and shift, so hold them where float16 and the epsilons work.
    return loss + 0.02 * (coarse.std((1, 2, 3)).log().mean().square() + coarse.mean().square())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("run", type=Path, help="folder for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--rate", type=float, default=2e-3)
    parser.add_argument("--teacher", type=Path)
    parser.add_argument("--hold-out", nargs="*", default=["penn-fudan"], help="whole sources")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    (args.run / "labels").mkdir(parents=True, exist_ok=True)

    head, teacher = DepthHead(), DepthHead()
    train, valid = split(args.cache, args.hold_out)
    if args.teacher:
        for model in (head, teacher):
            model.load_state_dict(load_file(args.teacher))
    else:
        train = [path for path in train if source(path) in MEASURED]
    matrices = [p for p in head.parameters() if p.ndim > 1 and len(p) > 1]
    others = [p for p in head.parameters() if p.ndim == 1 or len(p) == 1]
    optimisers = [Muon(matrices, args.rate, 0.1), torch.optim.AdamW(others, args.rate)]
    parts, checkpoint, first = [head, *optimisers], args.run / "checkpoint.pt", 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses = []
    for step, paths in enumerate(batches(train, args.steps)[first:], first + 1):
        loss = batch_loss(head, teacher, paths, args.run)
        head.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(head.parameters(), 2.0)
        for optimiser in optimisers:
            pace = min(step / 20, 1, 0.02 + 1.5 * (1 - step / args.steps))
            optimiser.param_groups[0]["lr"] = args.rate * pace
            optimiser.step()
        losses.append(loss.item())
        if step % 50 == 0 or step == args.steps:
            print(f"{step} loss {np.mean(losses[-50:]):.4f} {time.process_time():.0f}s", flush=True)
            torch.save([step, *(p.state_dict() for p in parts)], args.run / "checkpoint.part")
            (args.run / "checkpoint.part").replace(checkpoint)
            weights = {name: w.half().contiguous() for name, w in head.state_dict().items()}
            save_file(weights, args.run / "depth.safetensors")
    print(json.dumps(validate(head, valid), indent=1))


if __name__ == "__main__":
    main()
