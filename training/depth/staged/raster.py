"""A z-buffer renderer for textured triangles, with shadow maps for a sun and the sky."""

from __future__ import annotations

import numpy as np
from numba import njit

TEXTURE = 256
"""The side of a texture. A stack of them is (textures, TEXTURE, TEXTURE, RGBA), linear light."""

LEVELS = 6
SHADOW_MAP = 320


@njit(cache=True, fastmath=True)
def rasterise(
    points: np.ndarray,
    faces: np.ndarray,
    uv: np.ndarray,
    textures: np.ndarray,
    size: tuple[int, int],
    perspective: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each pixel's nearness, face (or -1) and weights of that face's corners.

    `points` are x and y in pixels and a nearness, which in perspective is 1 / z. A face is three
    points and a texture.
    """
    width, height = size
    near = np.full((height, width), 0.0 if perspective else -1e9, np.float32)
    seen, weights = np.full((height, width), -1), np.zeros((height, width, 3), np.float32)
    for face in range(len(faces)):
        i, j, k, texture = faces[face]
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = points[i], points[j], points[k]
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if abs(area) < 1e-9 or (perspective and min(az, bz, cz) <= 0):
            continue
        left, right = max(int(min(ax, bx, cx)), 0), min(int(max(ax, bx, cx)) + 1, width)
        for y in range(max(int(min(ay, by, cy)), 0), min(int(max(ay, by, cy)) + 1, height)):
            for x in range(left, right):
                a = ((bx - x) * (cy - y) - (by - y) * (cx - x)) / area
                b = ((cx - x) * (ay - y) - (cy - y) * (ax - x)) / area
                c = 1 - a - b
                z = a * az + b * bz + c * cz
                if min(a, b, c) < -1e-6 or z <= near[y, x]:
                    continue
                if perspective:
                    a, b, c = a * az / z, b * bz / z, c * cz / z
                u = int((a * uv[i, 0] + b * uv[j, 0] + c * uv[k, 0]) * TEXTURE) % TEXTURE
                v = int((a * uv[i, 1] + b * uv[j, 1] + c * uv[k, 1]) * TEXTURE) % TEXTURE
                if textures[texture, v, u, 3] > 0.5:
                    near[y, x], seen[y, x] = z, face
                    weights[y, x, 0], weights[y, x, 1], weights[y, x, 2] = a, b, c
    return near, seen, weights


@njit(cache=True, fastmath=True)
def interpolate(
    values: np.ndarray, faces: np.ndarray, seen: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    result = np.zeros((seen.shape[0], seen.shape[1], values.shape[1]), np.float32)
    for y, x in np.ndindex(seen.shape):
        for corner in range(3):
            point, weight = faces[seen[y, x], corner], weights[y, x, corner]
            for channel in range(values.shape[1]):
                result[y, x, channel] += weight * values[point, channel]
    return result


@njit(cache=True, fastmath=True)
def paint(uv: np.ndarray, texture: np.ndarray, levels: tuple[np.ndarray, ...]) -> np.ndarray:
    """Each pixel's colour, from the level of its texture whose texels are about its own size."""
    height, width = texture.shape
    result = np.zeros((height, width, 3), np.float32)
    for y, x in np.ndindex((height, width)):
        across = down = np.float32(1e9)
        for step in (-1, 1):  # the smaller of the two steps does not cross an outline
            i, j = (x + step) % width, (y + step) % height
            across = min(across, abs(uv[y, i, 0] - uv[y, x, 0]) + abs(uv[y, i, 1] - uv[y, x, 1]))
            down = min(down, abs(uv[j, x, 0] - uv[y, x, 0]) + abs(uv[j, x, 1] - uv[y, x, 1]))
        level = levels[min(int(np.log2(1 + 0.3 * (across + down) * TEXTURE)), LEVELS - 1)]
        side, t = level.shape[1], texture[y, x]
        u, v = uv[y, x, 0] * side - 0.5, uv[y, x, 1] * side - 0.5
        i, j = int(np.floor(u)), int(np.floor(v))
        for dj, di in ((0, 0), (0, 1), (1, 0), (1, 1)):
            weight = (1 - abs(u - i - di)) * (1 - abs(v - j - dj))
            row, column = (j + dj) & (side - 1), (i + di) & (side - 1)
            for channel in range(3):
                result[y, x, channel] += weight * level[t, row, column, channel]
    return result


@njit(cache=True, fastmath=True)
def light(
    place: np.ndarray, normal: np.ndarray, view: np.ndarray, near: np.ndarray, soft: float
) -> np.ndarray:
    """How much of one light each pixel gets. `view` takes a place into the shadow map `near`."""
    result = np.zeros(place.shape[:2], np.float32)
    scale = np.sqrt((view[2, :3] ** 2).sum())
    for y, x in np.ndindex(result.shape):
        facing, u, v, z = 0.0, view[0, 3], view[1, 3], view[2, 3]
        for axis in range(3):
            lifted = place[y, x, axis] + normal[y, x, axis] * (1 + soft) / scale
            facing += normal[y, x, axis] * view[2, axis] / scale
            u += view[0, axis] * lifted
            v += view[1, axis] * lifted
            z += view[2, axis] * lifted
        if facing <= 0:
            continue
        for tap in range(4):
            du, dv = ((0.9, 0.4), (-0.4, 0.9), (-0.9, -0.4), (0.4, -0.9))[tap]
            reach = soft * (1 - 0.5 * ((x + y) & 1))
            i, j = int(u + du * reach + 0.5), int(v + dv * reach + 0.5)
            if not (0 <= i < SHADOW_MAP and 0 <= j < SHADOW_MAP) or near[j, i] < z + 1:
                result[y, x] += facing / 4
    return result
