"""SAM 2.1 (Ravi et al., 2024), one picture at a time, with a memory that the caller keeps.

transformers' own video session holds every frame that it has seen. Calling the model's parts keeps
memory flat, and lets each step look through a different window on the frame.
"""

from __future__ import annotations

import copy
import functools
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from ..runtime.hub import fetch, quiet
from ..runtime.int8 import quantise
from ..runtime.threads import fit_torch
from .segmentation import SEGMENTER, Prompt, Segment

_MEAN = np.array([0.485, 0.456, 0.406], np.float32)
_DEVIATION = np.array([0.229, 0.224, 0.225], np.float32)

_NO_POINT, _BOX_CORNERS = -1, (2, 3)
"""SAM's labels for a prompt's points, beside 1 for in and 0 for out."""

_SURE = 10.0
"""The logit that stands for a mask's inside, when a mask is handed to the model."""

_loading = threading.Lock()


class Encoding(NamedTuple):
    """One picture through the image encoder."""

    fine: list[Tensor]
    """The features at a quarter and an eighth of its size."""
    coarse: Tensor
    """(1, 256, n, n), at a sixteenth."""
    position: Tensor


class Memory(NamedTuple):
    """What the model remembers of the subject on one picture, as tokens and their positions."""

    tokens: Tensor
    position: Tensor
    pointer: Tensor | None
    """A summary of the subject, for the frames on which it was pointed out."""


class Segmenter:
    def __init__(self, side: int, device: str) -> None:
        """Every picture is squashed to `side` pixels square, a multiple of 32."""
        self.side, self.device = side, device
        self.network = _network(side).to(device).eval().requires_grad_(False)
        self._grid = self.network.get_image_wide_positional_embeddings()
        if device == "cpu":
            # The first blocks and the decoder draw the outline, so they keep their precision.
            quantise(self.network.vision_encoder.backbone.blocks[1:])
            quantise(self.network.memory_attention)
            quantise(self.network.memory_encoder)

    def for_prompts(self, side: int) -> Segmenter:
        """The same weights at another `side`. It keeps no memories, which have a size too."""
        other, network = copy.copy(self), copy.copy(self.network)
        prompts = copy.copy(network.prompt_encoder)
        prompts.input_image_size, prompts.image_embedding_size = side, (side // 16, side // 16)
        network._modules = network._modules | {"prompt_encoder": prompts}
        other.side, other.network = side, network
        other._grid = network.get_image_wide_positional_embeddings()
        return other

    @torch.inference_mode()
    def encode(self, rgb: np.ndarray) -> Encoding:
        """`rgb` is (h, w, 3) uint8."""
        fit_torch()
        method = cv2.INTER_AREA if min(rgb.shape[:2]) > self.side else cv2.INTER_CUBIC
        pixels = cv2.resize(rgb, (self.side, self.side), interpolation=method) / np.float32(255)
        batch = torch.from_numpy((pixels - _MEAN) / _DEVIATION).permute(2, 0, 1)[None]
        found = self.network.vision_encoder(batch.to(self.device))
        quarter, eighth, coarse = found.fpn_hidden_states
        decoder = self.network.mask_decoder
        fine = [decoder.conv_s0(quarter), decoder.conv_s1(eighth)]
        return Encoding(fine, coarse, found.fpn_position_encoding[-1])

    @torch.inference_mode()
    def prompted(self, picture: Encoding, prompt: Prompt) -> list[Segment]:
        """What the prompt may mean: for a lone point, three things of different sizes."""
        lone = len(prompt.points) == 1 and prompt.box is None and prompt.mask is None
        return self._decode(picture, self._unconditioned(picture), prompt, several=lone)[0]

    @torch.inference_mode()
    def recalled(self, picture: Encoding, memories: Sequence[Memory]) -> Segment | None:
        """The subject of `memories` on this picture, or None if it is out of sight."""
        tokens = [memory.tokens for memory in memories]
        places = [memory.position for memory in memories]
        width = self.network.mem_dim
        pointers = [m.pointer.reshape(-1, 1, width) for m in memories if m.pointer is not None]
        features = self.network.memory_attention(
            _tokens(picture.coarse),
            torch.cat(tokens + pointers),
            _tokens(picture.position),
            torch.cat(places + [self._pointer_position.expand_as(each) for each in pointers]),
            sum(map(len, pointers)),
        )
        features = features.squeeze(1).transpose(1, 2).reshape(picture.coarse.shape)
        segments, _, present = self._decode(picture, features, Prompt(), several=True)
        return max(segments, key=lambda segment: segment.quality) if present else None

    @torch.inference_mode()
    def remember(self, picture: Encoding, mask: np.ndarray, anchor: bool) -> Memory:
        """`mask` covers the picture, from 0 to 1. An `anchor` is a frame that was pointed out."""
        network = self.network
        logits = self._logits(mask, self.side)
        features, position = network.memory_encoder(picture.coarse, logits)
        age = network.memory_temporal_positional_encoding[-1 if anchor else 0]
        pointer = None
        if anchor:
            prompt = Prompt(mask=mask)
            token = self._decode(picture, self._unconditioned(picture), prompt, several=False)[1]
            pointer = network.object_pointer_proj(token)
        return Memory(_tokens(features), _tokens(position) + age, pointer)

    @functools.cached_property
    def _pointer_position(self) -> Tensor:
        """An anchor's pointer is always marked as the oldest that the model was trained with."""
        from transformers.models.sam2_video.modeling_sam2_video import get_1d_sine_pe

        age = get_1d_sine_pe(torch.ones(1, device=self.device), self.network.hidden_dim)
        return self.network.temporal_positional_encoding_projection_layer(age)[None]

    def _unconditioned(self, picture: Encoding) -> Tensor:
        return picture.coarse + self.network.no_memory_embedding.reshape(1, -1, 1, 1)

    def _logits(self, mask: np.ndarray, side: int) -> Tensor:
        sized = cv2.resize(mask.astype(np.float32), (side, side))
        return torch.from_numpy((2 * sized - 1) * _SURE)[None, None].to(self.device)

    def _decode(
        self, picture: Encoding, features: Tensor, prompt: Prompt, several: bool
    ) -> tuple[list[Segment], Tensor, bool]:
        """The masks, the first one's token, and whether the subject is in sight."""
        marks = [(point, int(inside)) for point, inside in prompt.points]
        if prompt.box is not None:
            marks = [*zip((prompt.box[:2], prompt.box[2:]), _BOX_CORNERS, strict=True), *marks]
        places, labels = zip(*(marks or [((0.0, 0.0), _NO_POINT)]), strict=True)
        sparse, dense = self.network.prompt_encoder(
            torch.tensor([[places]], dtype=torch.float32, device=self.device) * self.side,
            torch.tensor([[labels]], device=self.device),
            None,
            None if prompt.mask is None else self._logits(prompt.mask, self.side // 4),
        )
        logits, qualities, tokens, presence = self.network.mask_decoder(
            features, self._grid, sparse, dense, several, picture.fine
        )
        segments = map(Segment, logits[0, 0].cpu().numpy(), qualities[0, 0].tolist())
        return list(segments), tokens[0, :, 0], bool(presence > 0)


def _tokens(planes: Tensor) -> Tensor:
    return planes.flatten(2).permute(2, 0, 1)


def _network(side: int) -> Any:
    from transformers import Sam2VideoConfig, Sam2VideoModel

    folder = fetch(SEGMENTER)
    with quiet():
        config: Any = Sam2VideoConfig.from_pretrained(folder)
        config.image_size = config.prompt_encoder_config.image_size = side
        config.vision_config.backbone_config.image_size = [side, side]
        config.vision_config.backbone_feature_sizes = [[side // n] * 2 for n in (4, 8, 16)]
        config.memory_attention_rope_feat_sizes = [side // 16] * 2
        return Sam2VideoModel.from_pretrained(folder, config=config, use_safetensors=True)


def load_segmenter(side: int, device: str) -> Segmenter:
    """Loaded once in a process."""
    with _loading:
        return _load(side, device)


_load = functools.lru_cache(maxsize=2)(Segmenter)
