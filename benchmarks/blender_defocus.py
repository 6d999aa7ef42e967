"""Runs inside Blender: its compositor's Defocus node over each job in a folder.

`N.npz` holds linear `light` (H, W, 3) and `radius` (H, W) in pixels. `N.out.npz` gets the result,
and the seconds that the node adds to a composite without it.
"""

import sys
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

bpy: Any = import_module("bpy")


def _image_node(tree: Any, planes: np.ndarray) -> Any:
    height, width = planes.shape[:2]
    pixels = np.ones((height, width, 4), np.float32)
    pixels[..., :3] = np.atleast_3d(planes)
    node = tree.nodes.new("CompositorNodeImage")
    node.image = bpy.data.images.new("input", width, height, float_buffer=True)
    node.image.pixels.foreach_set(pixels.ravel())
    return node


def _composite(tree: Any, source: Any, target: Any) -> float:
    tree.links.new(source.outputs[0], target.inputs[0])
    began = time.perf_counter()
    bpy.ops.render.render(write_still=True)
    return time.perf_counter() - began


def _defocus(job: Path) -> None:
    with np.load(job) as arrays:
        light, radius = arrays["light"], arrays["radius"]
    scene = bpy.context.scene
    scene.render.resolution_y, scene.render.resolution_x = radius.shape
    scene.render.resolution_percentage = 100
    scene.render.image_settings.file_format = "OPEN_EXR"
    scene.render.image_settings.exr_codec = "NONE"
    scene.render.filepath = str(job.with_suffix(".exr"))
    scene.use_nodes = True
    tree = scene.node_tree
    tree.nodes.clear()
    picture, result = _image_node(tree, light), tree.nodes.new("CompositorNodeComposite")
    overhead = _composite(tree, picture, result)

    node = tree.nodes.new("CompositorNodeDefocus")
    node.use_zbuffer = node.use_preview = node.use_gamma_correction = False
    node.z_scale, node.blur_max, node.threshold = 1.0, float(radius.max()) + 1, 0.5
    tree.links.new(picture.outputs[0], node.inputs["Image"])
    tree.links.new(_image_node(tree, radius).outputs[0], node.inputs["Z"])
    seconds = _composite(tree, node, result) - overhead

    pixels = np.empty(radius.size * 4, np.float32)
    bpy.data.images.load(scene.render.filepath).pixels.foreach_get(pixels)
    light = pixels.reshape(*radius.shape, 4)[..., :3]
    np.savez(job.with_suffix(".out.npz"), light=light, seconds=seconds)


if __name__ == "__main__":
    for path in sorted(Path(sys.argv[-1]).glob("*.npz")):
        _defocus(path)
