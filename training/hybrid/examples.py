"""Traced crops with their base renders, from true and from corrupted disparity."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import torch
import torch.nn.functional as F
from safetensors.torch import load_file, save_file
from torch import Tensor

from focuspull.models.lens.aperture import Aperture
from focuspull.models.renderer.cpu.scatter.scatter import scatter
from focuspull.models.renderer.hybrid.pyramid import TensorLevel
from focuspull.models.renderer.hybrid.tiles import trimmed
from focuspull.models.renderer.specks import remove_specks

from ..tracing.crops import BORDER
from .corruption import estimated, misplaced
from .losses import true_error_map

WEIGHTS = (1.8, 0.8, 0.8, 0.8, 0.8)
"""Of each crop's versions: true disparity, misplaced twice, estimated twice. The first has the
smallest errors, and would otherwise be traded away."""


def _planes(pictures: list[np.ndarray]) -> Tensor:
    return torch.from_numpy(np.stack([np.atleast_3d(p) for p in pictures])).permute(0, 3, 1, 2)


def prepare(path: Path) -> dict[str, Tensor]:
    """One crop's versions, in half precision, with the quarter-size planes that ARNet reads."""
    crop = np.load(path)
    rng = np.random.default_rng([2, int(path.stem)])
    image, true = crop["image"].astype(np.float32), crop["disparity"]
    blur, focus, gamma = float(crop["blur"]), float(crop["focus"]), float(crop["gamma"])
    aperture = Aperture(int(crop["blades"]), float(crop["rotation"]))
    maps = [true, misplaced(rng, true), misplaced(rng, true)]
    maps += [estimated(rng, true, image), estimated(rng, true, image)]
    defocus = [np.float32(blur) * (disparity - np.float32(focus)) for disparity in maps]
    for each in defocus:
        remove_specks(each, blur)
    bases = [scatter(image, each, gamma, aperture, occlusion=True) for each in defocus]
    full = TensorLevel.full_size(_planes([image] * len(maps)), _planes(bases), _planes(defocus))
    truth, small = _planes([crop["truth"]]), full.down(2)
    target = trimmed(_planes([true_error_map(true, blur, focus)]), BORDER)
    planes = {
        "image": full.image[:1],
        "base": full.base,
        "defocus": full.defocus,
        "truth": truth,
        "small": torch.cat(
            [small.image, small.base, small.defocus, small.nearest, small.farthest], 1
        ),
        "target": torch.cat([F.avg_pool2d(truth.float(), 4), F.max_pool2d(target, 4)], 1),
        "gamma": torch.tensor([gamma]),
    }
    return {name: tensor.half().contiguous() for name, tensor in planes.items()}


class Examples:
    """Every version of every crop. Base renders are kept in `store`: empty it if they change."""

    def __init__(self, crops: Path, store: Path) -> None:
        paths = sorted(crops.glob("*.npz"))
        if not paths:
            raise SystemExit(f"{crops} holds no crops; make them with training.tracing.crops")
        store.mkdir(parents=True, exist_ok=True)
        self._crops = []
        for path in paths:
            if not (kept := store / f"{path.stem}.safetensors").exists():
                save_file(prepare(path), kept.with_suffix(".part"))
                kept.with_suffix(".part").rename(kept)
            self._crops.append(load_file(kept))
        self.gamma = torch.cat([crop["gamma"] for crop in self._crops]).float()
        self.gamma = self.gamma.repeat_interleave(len(WEIGHTS))
        self.weight = torch.tensor(WEIGHTS).repeat(len(paths))

    def __len__(self) -> int:
        return len(self.weight)

    def _stack(self, name: str, picks: np.ndarray) -> Tensor:
        parts = [self._crops[pick // len(WEIGHTS)][name] for pick in picks]
        return torch.stack(
            [part[pick % len(part)] for part, pick in zip(parts, picks, strict=True)]
        )

    def full_size(self, picks: np.ndarray) -> list[Tensor]:
        """Image, base render, defocus and truth."""
        return [self._stack(name, picks) for name in ("image", "base", "defocus", "truth")]

    def quarter_size(self, picks: np.ndarray) -> list[Tensor]:
        """A `TensorLevel`'s fields, then truth and the target error map."""
        small, target = self._stack("small", picks), self._stack("target", picks)
        return [*small.split([3, 3, 1, 1, 1], 1), *target.split([3, 1], 1)]
