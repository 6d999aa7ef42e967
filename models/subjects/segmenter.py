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
from ..runtime.inference import DeviceModel
from ..runtime.int8 import quantise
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


class _PromptTensors(NamedTuple):
    points: Tensor
    labels: Tensor
    mask: Tensor | None


class Segmenter:
    """Its encodings and memories are on the host, so they outlive a GPU that fails."""

    def __init__(self, side: int, device: str) -> None:
        """Every picture is squashed to `side` pixels square, a multiple of 32."""
        self.side = side
        self.model = DeviceModel("the segmenter", functools.partial(_network, side), device)

    def for_prompts(self, side: int) -> Segmenter:
        """The same weights at another `side`. It keeps no memories, which have a size too."""
        other = copy.copy(self)
        other.side = side
        return other

    def encode(self, rgb: np.ndarray) -> Encoding:
        """`rgb` is (h, w, 3) uint8."""
        method = cv2.INTER_AREA if min(rgb.shape[:2]) > self.side else cv2.INTER_CUBIC
        pixels = cv2.resize(rgb, (self.side, self.side), interpolation=method) / np.float32(255)
        batch = torch.from_numpy((pixels - _MEAN) / _DEVIATION).permute(2, 0, 1)[None]
        return self.model.run(_encode, batch)

    def prompted(self, picture: Encoding, prompt: Prompt) -> list[Segment]:
        """What the prompt may mean: for a lone point, three things of different sizes."""
        lone = len(prompt.points) == 1 and prompt.box is None and prompt.mask is None
        logits, qualities, _, _ = self.model.run(_decode, picture, self._tensors(prompt), lone)
        return list(map(Segment, logits.numpy(), qualities.tolist()))

    def recalled(self, picture: Encoding, memories: Sequence[Memory]) -> Segment | None:
        """The subject of `memories` on this picture, or None if it is out of sight."""
        found = self.model.run(_recall, picture, list(memories), self._tensors(Prompt()))
        logits, qualities, _, presence = found
        best = qualities.argmax()
        return Segment(logits[best].numpy(), qualities[best].item()) if presence > 0 else None

    def remember(self, picture: Encoding, mask: np.ndarray, anchor: bool) -> Memory:
        """`mask` covers the picture, from 0 to 1. An `anchor` is a frame that was pointed out."""
        prompt = self._tensors(Prompt(mask=mask)) if anchor else None
        return self.model.run(_remember, picture, _logits(mask, self.side), prompt)

    def _tensors(self, prompt: Prompt) -> _PromptTensors:
        marks = [(point, int(inside)) for point, inside in prompt.points]
        if prompt.box is not None:
            marks = [*zip((prompt.box[:2], prompt.box[2:]), _BOX_CORNERS, strict=True), *marks]
        places, labels = zip(*(marks or [((0.0, 0.0), _NO_POINT)]), strict=True)
        return _PromptTensors(
            torch.tensor([[places]], dtype=torch.float32) * self.side,
            torch.tensor([[labels]]),
            None if prompt.mask is None else _logits(prompt.mask, self.side // 4),
        )


def _encode(network: Any, batch: Tensor) -> Encoding:
    found, decoder = network.vision_encoder(batch), network.mask_decoder
    quarter, eighth, coarse = found.fpn_hidden_states
    fine = [decoder.conv_s0(quarter), decoder.conv_s1(eighth)]
    return Encoding(fine, coarse, found.fpn_position_encoding[-1])


def _decode(
    network: Any,
    picture: Encoding,
    prompt: _PromptTensors,
    several: bool,
    features: Tensor | None = None,
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The masks' logits and qualities, the first one's token, and the logit of being in sight.

    `features` are the picture's once it has attended to memories.
    """
    if features is None:
        features = picture.coarse + network.no_memory_embedding.reshape(1, -1, 1, 1)
    # A view of the same weights whose prompts have this picture's size.
    network, prompts = copy.copy(network), copy.copy(network.prompt_encoder)
    cells = picture.coarse.shape[-1]
    prompts.input_image_size, prompts.image_embedding_size = 16 * cells, (cells, cells)
    network._modules = network._modules | {"prompt_encoder": prompts}
    grid = network.get_image_wide_positional_embeddings()
    sparse, dense = prompts(prompt.points, prompt.labels, None, prompt.mask)
    logits, qualities, tokens, presence = network.mask_decoder(
        features, grid, sparse, dense, several, picture.fine
    )
    return logits[0, 0], qualities[0, 0], tokens[0, :, 0], presence


def _recall(
    network: Any, picture: Encoding, memories: list[Memory], prompt: _PromptTensors
) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    from transformers.models.sam2_video.modeling_sam2_video import get_1d_sine_pe

    # An anchor's pointer is always marked as the oldest that the model was trained with.
    oldest = get_1d_sine_pe(picture.coarse.new_ones(1), network.hidden_dim)
    age = network.temporal_positional_encoding_projection_layer(oldest)[None]
    width = network.mem_dim
    pointers = [m.pointer.reshape(-1, 1, width) for m in memories if m.pointer is not None]
    features = network.memory_attention(
        _tokens(picture.coarse),
        torch.cat([memory.tokens for memory in memories] + pointers),
        _tokens(picture.position),
        torch.cat([memory.position for memory in memories] + [age.expand_as(p) for p in pointers]),
        sum(map(len, pointers)),
    )
    features = features.squeeze(1).transpose(1, 2).reshape(picture.coarse.shape)
    return _decode(network, picture, prompt, True, features)


def _remember(
    network: Any, picture: Encoding, logits: Tensor, anchor: _PromptTensors | None
) -> Memory:
    features, position = network.memory_encoder(picture.coarse, logits)
    age = network.memory_temporal_positional_encoding[-1 if anchor else 0]
    pointer = None
    if anchor:
        pointer = network.object_pointer_proj(_decode(network, picture, anchor, False)[2])
    return Memory(_tokens(features), _tokens(position) + age, pointer)


def _logits(mask: np.ndarray, side: int) -> Tensor:
    sized = cv2.resize(mask.astype(np.float32), (side, side))
    return torch.from_numpy((2 * sized - 1) * _SURE)[None, None]


def _tokens(planes: Tensor) -> Tensor:
    return planes.flatten(2).permute(2, 0, 1)


def _network(side: int, device: str) -> Any:
    from transformers import Sam2VideoConfig, Sam2VideoModel

    folder = fetch(SEGMENTER)
    with quiet():
        config: Any = Sam2VideoConfig.from_pretrained(folder)
        config.image_size = config.prompt_encoder_config.image_size = side
        config.vision_config.backbone_config.image_size = [side, side]
        config.vision_config.backbone_feature_sizes = [[side // n] * 2 for n in (4, 8, 16)]
        config.memory_attention_rope_feat_sizes = [side // 16] * 2
        network: Any = Sam2VideoModel.from_pretrained(folder, config=config, use_safetensors=True)
    if device == "cpu":
        # The first blocks and the decoder draw the outline, so they keep their precision.
        quantise(network.vision_encoder.backbone.blocks[1:])
        quantise(network.memory_attention)
        quantise(network.memory_encoder)
    return network


def load_segmenter(side: int, device: str) -> Segmenter:
    """Loaded once in a process."""
    with _loading:
        return _load(side, device)


_load = functools.cache(Segmenter)
