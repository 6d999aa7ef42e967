"""Train the builtin depth head on cached tokens. The same command resumes a run.

python -m training.depth.train CACHE RUN --steps 2500 --rate 3e-3
python -m training.depth.train CACHE RUN2 --steps 2500 --teacher RUN/depth.safetensors

Photos that have a mask but no disparity take part only with a teacher, which labels them and is
also where training starts.
"""

from __future__ import annotations

import argparse
import time
from pathlib import Path

import cv2
import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor
from torch.nn import functional as F

from focuspull.models.depth.head import PIXELS, DepthHead

from ..hybrid.muon import Muon
from .loss import depth_loss
from .records import Record, batches, guess, inputs, read, source, split
from .targets import exact, masked, measured

MASK_ONLY = ("ecssd", "ccp", "humans")


def labels(
    path: Path, record: Record, teacher: DepthHead, run: Path
) -> tuple[np.ndarray, np.ndarray]:
    if source(path) == "staged":
        return exact(record["disparity"])
    if "disparity" in record:
        return measured(record["disparity"], record.get("mask"))
    stored = run / "labels" / f"{path.stem}.npy"
    if not stored.exists():
        np.save(run / "label.npy", np.array(masked(guess(teacher, record), record["mask"]), "f2"))
        (run / "label.npy").rename(stored)
    target, weight = np.load(stored).astype(np.float32)
    return target, weight


def batch_loss(
    head: DepthHead, teacher: DepthHead, paths: list[Path], traced: int, run: Path
) -> Tensor:
    """Only the first `traced` pictures get a fine map, which costs more than all the rest."""
    records = [read(path) for path in paths]
    pairs = [labels(p, r, teacher, run) for p, r in zip(paths, records, strict=True)]
    target, weight = torch.from_numpy(np.array(pairs)).split(1, dim=1)
    tokens, image = inputs(records)
    tokens *= F.dropout(torch.ones(len(paths), 1, 1, *tokens.shape[3:]), 0.1)
    coarse, fused = head.layout(tokens, image)
    fine = head.outlines(coarse[:traced], fused[:traced], image[:traced])
    small = F.avg_pool2d(weight.sign(), PIXELS // 2)
    pooled = F.avg_pool2d(target * weight.sign(), PIXELS // 2) / (small + 1e-6)
    loss = traced / 4 * depth_loss(fine, target[:traced], weight[:traced], (1, 3, 9))
    loss = loss + depth_loss(coarse, pooled, small, (1, 3))
    # The loss ignores scale and shift, so hold them where float16 and the epsilons work.
    return loss + 0.02 * (coarse.std((1, 2, 3)).log().mean().square() + coarse.mean().square())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", type=Path)
    parser.add_argument("run", type=Path, help="folder for the checkpoint and the weights")
    parser.add_argument("--steps", type=int, default=2500)
    parser.add_argument("--rate", type=float, default=2e-3)
    parser.add_argument("--teacher", type=Path)
    parser.add_argument("--traced", type=int, default=4, help="fine maps in each batch")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    (args.run / "labels").mkdir(parents=True, exist_ok=True)

    head, teacher = DepthHead(), DepthHead()
    train, _ = split(args.cache)
    if args.teacher:
        for model in (head, teacher):
            model.load_state_dict(load_file(args.teacher))
    else:
        train = [path for path in train if source(path) not in MASK_ONLY]
    matrices = [p for p in head.parameters() if p.ndim > 1 and len(p) > 1]
    others = [p for p in head.parameters() if p.ndim == 1 or len(p) == 1]
    optimisers = [Muon(matrices, args.rate, 0.1, True), torch.optim.AdamW(others, args.rate)]
    parts, checkpoint, first = [head, *optimisers], args.run / "checkpoint.pt", 0
    if checkpoint.exists():
        first, *states = torch.load(checkpoint, weights_only=True)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    losses = []
    for step, paths in enumerate(batches(train, args.steps)[first:], first + 1):
        loss = batch_loss(head, teacher, paths, args.traced, args.run)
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


if __name__ == "__main__":
    main()
