"""Tells a body from its shadows by their edges, which works without colour.

Along a row, a body begins and ends sharply. A shadow on a wall is blurred, and one on the floor
lies so flat that a row crosses its edge slowly.
"""

import cv2
import numpy as np

from pdstream.core.arrays import Flags, Floats, Pixels

# An edge is sharp if two pixels make this share of the change over so many.
SHARP_SHARES, AROUND_PIXELS = (0.3, 0.45), 9
# A soft lens blurs every edge, so within those bounds the share follows the sharpest in view.
OF_SHARPEST = 0.7
# Of the background's threshold.
LEAST_STEP = 0.8
# The tangent of an edge's angle from the vertical.
FLATTEST = 2.0
# An edge of fewer pixels is noise.
SHORTEST_PIXELS = 6
# The width of a blurred edge.
EDGE_PIXELS = 7
# Of the picture's height. A swinging shin lies too flat to have sharp edges of its own.
LIMB_REACH = 0.06
# As shares of the figure's height. What is wider in a row is a shadow.
WIDEST_TRUNK, WIDEST_LEGS = 0.3, 0.2
# Of its difference from the room, by which a part must stand out from a shadow around it.
OWN_SHARE = 0.3


def box(rows: float, columns: float) -> Pixels:
    """A rectangular kernel with odd sides."""
    return np.ones((round(rows) | 1, round(columns) | 1), np.uint8)


def sharp_edges(seen: Floats, room: Floats, threshold: float) -> Pixels:
    """The sharp, upright edges that a grey picture has, and the empty room lacks."""
    change = seen - room
    across, down, own = (
        np.abs(cv2.Sobel(plane, -1, *order, scale=0.25))
        for plane, order in ((change, (1, 0)), (change, (0, 1)), (seen, (1, 0)))
    )
    spread = cv2.morphologyEx(change, cv2.MORPH_GRADIENT, box(1, AROUND_PIXELS))
    is_edge = np.minimum(across, own) > LEAST_STEP * threshold
    is_edge &= down < FLATTEST * across
    if len(shares := across[is_edge] / (spread[is_edge] + 1e-6)):
        sharpest = np.sort(shares)[int(0.9 * len(shares))]
        is_edge[is_edge] = shares > np.clip(OF_SHARPEST * sharpest, *SHARP_SHARES)
    _, pieces, boxes, _ = cv2.connectedComponentsWithStats(is_edge.view(np.uint8))
    is_long = boxes[:, cv2.CC_STAT_AREA] >= SHORTEST_PIXELS
    return np.asarray(is_edge & is_long.take(pieces), np.uint8)


def near_body(body: Pixels, contrast: Floats, picture_rows: int) -> Pixels:
    """What touches the known parts of a body, and what is close to them and as strong."""
    touching = cv2.dilate(cv2.morphologyEx(body, cv2.MORPH_CLOSE, box(9, 1)), box(5, 3))
    side = 2 * LIMB_REACH * picture_rows
    is_strong = contrast > 0.5 * np.quantile(contrast[body > 0], 0.75)
    return np.asarray(touching | cv2.dilate(touching, box(side, side)) & is_strong)


def narrow_parts(difference: Floats, threshold: float, height: int, legs_row: int) -> Pixels:
    """What stands out from its row, and is no wider than a trunk or, lower down, two legs."""
    own = np.vstack(
        [
            cv2.morphologyEx(rows, cv2.MORPH_TOPHAT, box(1, widest * height))
            for rows, widest in (
                (difference[:legs_row], WIDEST_TRUNK),
                (difference[legs_row:], WIDEST_LEGS),
            )
        ]
    )
    is_part = own > np.maximum(threshold, OWN_SHARE * difference)
    return np.asarray(is_part & is_past_half_way(difference), np.uint8)


def is_past_half_way(contrast: Floats) -> Flags:
    """Whether each pixel is inside the outline, which belongs half-way down a blurred edge."""
    return np.asarray(contrast >= 0.5 * cv2.dilate(contrast, box(1, EDGE_PIXELS)))


def between_edges(mask: Pixels, edges: Pixels) -> Flags:
    """The part of each run in a mask's rows that lies from its first edge to its last.

    >>> mask, edges = np.uint8([[1, 1, 1, 1, 1, 0, 1]]), np.uint8([[0, 1, 0, 1, 0, 0, 0]])
    >>> between_edges(mask, edges).astype(int).tolist()
    [[0, 1, 1, 1, 0, 0, 0]]
    """

    def is_after_edge(mask: Pixels, edges: Pixels) -> Flags:
        columns = np.arange(1, mask.shape[1] + 1, dtype=np.int16)
        last_edge, last_gap = (
            np.maximum.accumulate(columns * each, axis=1) for each in (edges, mask == 0)
        )
        return np.asarray(last_edge > last_gap)

    return is_after_edge(mask, edges) & is_after_edge(mask[:, ::-1], edges[:, ::-1])[:, ::-1]
