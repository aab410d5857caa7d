"""A two-dimensional boundary-element solver: the reference for the extractor's closed forms."""

import random

import numpy as np

from skyloom.layout.pex import field
from skyloom.pdk.parasitics import STACK

EPSILON = 4.1 * 8.854  # aF/µm
LEVELS = ["field", "li", "met1", "met2", "met3", "met4"]
PITCH = {"li": 170, "met1": 140, "met2": 140, "met3": 300, "met4": 300}


def exact(wires):
    """aF/µm between wires (layer, left, right in nm) over a ground plane, which is row and column 0."""
    starts, ends, owners = [], [], []
    for number, (layer, left, right) in enumerate(wires):
        low, high = STACK[layer].bottom * 1j, STACK[layer].top * 1j
        corners = [left / 1e3 + low, right / 1e3 + low, right / 1e3 + high, left / 1e3 + high]
        for a, b in zip(corners, corners[1:] + corners[:1], strict=True):
            count = 6 + int(8 * abs(b - a))
            points = a + (b - a) * (1 - np.cos(np.linspace(0, np.pi, count + 1))) / 2
            starts += list(points[:-1])
            ends += list(points[1:])
            owners += [number] * count
    a, b = np.array(starts), np.array(ends)
    centres = (a + b)[:, None] / 2
    potential = (_mean_log(centres, a.conj(), b.conj()) - _mean_log(centres, a, b)) / (2 * np.pi * EPSILON)
    member = np.eye(len(wires))[owners]
    maxwell = member.T @ np.linalg.solve(potential, member)
    mutual = np.zeros((len(wires) + 1, len(wires) + 1))
    mutual[1:, 1:] = np.diag(np.diag(maxwell)) - maxwell
    mutual[0, 1:] = mutual[1:, 0] = maxwell.sum(axis=1)
    return mutual


def _mean_log(points, a, b):
    z = (points - a) / (b - a)
    return np.log(abs(b - a)) + (z * np.log(z) - (z - 1) * np.log(z - 1)).real - 1


def modelled(wires, shape=None):
    """The same matrix from the extractor, in the same uniform dielectric."""
    levels = [STACK[name] for name in LEVELS]
    gap = np.array([[max(a.bottom - b.top, b.bottom - a.top, 0.01) for b in levels] for a in levels])
    sides = np.array([0.0] + [EPSILON] * (len(levels) - 1))
    stack = field.Stack(
        np.array([a.thickness for a in levels]), 0 * sides, sides, EPSILON / gap, gap, shape or field.Shape()
    )
    mutual = np.zeros((len(wires) + 1, len(wires) + 1))
    for length, sign in ((2000 + 4000, 1), (2000 + 3000, -1)):  # the difference has no ends
        boxes = [
            (LEVELS.index(layer), n, left, 0, right, length)
            for n, (layer, left, right) in enumerate(wires, 1)
        ]
        for (a, b, _), value in field.solve(np.array(boxes), stack).items():
            mutual[a, b] += sign * value
    return mutual + mutual.T


def random_wires(seed):
    """Wires on one to three layers, of the widths and spaces that routing has."""
    draw = random.Random(seed)
    wires = []
    for layer in draw.sample(LEVELS[1:], draw.choice([1, 2, 2, 3])):
        x, pitch = draw.randrange(0, 1000, 70), PITCH[layer]
        if wires and draw.random() < 0.25:
            wires.append((layer, -3000, 6000))
            continue
        bus = draw.random() < 0.3
        for _ in range(6 if bus else draw.randint(1, 4)):
            width = pitch if bus else pitch * draw.choice([1, 1, 1, 2, 3, 7])
            wires.append((layer, x, x + width))
            x += width + (pitch if bus else pitch * draw.choice([1, 1, 2, 3, 6, 12]))
    return wires
