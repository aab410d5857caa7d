"""A row of FET fingers: which way each faces, where diffusion is shared, and where each part lies."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

from skyloom.layout.block import nm, snap
from skyloom.pdk.devices import DIFFUSION_LENGTH
from skyloom.pdk.geometry import LEAST_FINGER_PITCH, RING_MARGIN
from skyloom.pdk.rules import GRID, SPACE

DUMMY = -1

# A break in the diffusion costs area; a drain at a break costs capacitance.
_BREAK, _BARE_DRAIN = 10, 1


@dataclass(frozen=True)
class Finger:
    """One gate of a group's member, with the nets to its left and right. `l` is in nm.

    One that is `parted` shares no diffusion with the finger to its left.
    """

    member: int
    l: int
    left: str
    gate: str
    right: str
    source_left: bool = True
    parted: bool = False

    def flipped(self) -> "Finger":
        return replace(self, left=self.right, right=self.left, source_left=not self.source_left)


@dataclass
class Row:
    """The x of each part, in nm from the row's centre.

    `columns` are the sources and drains, `diffusions` the unbroken strips, and `bays` the stretches
    between taps.
    """

    gates: list[tuple[int, Finger]] = field(default_factory=list)
    columns: list[tuple[int, str]] = field(default_factory=list)
    diffusions: list[tuple[int, int]] = field(default_factory=list)
    bays: list[tuple[int, int]] = field(default_factory=list)
    taps: list[int] = field(default_factory=list)

    @property
    def half_width(self) -> int:
        return max(-self.bays[0][0], self.bays[-1][1])


def oriented(fingers: Sequence[Finger], images: Mapping[int, Finger]) -> list[Finger]:
    """Face each finger so as to share most diffusion.

    If the row is its own mirror image, with each member replaced by its image, so is the result.
    """
    half = len(fingers) // 2
    if len(fingers) % 2 or any(images[fingers[i].member] != fingers[-1 - i] for i in range(half)):
        return _cheapest(fingers, None)

    def image(finger: Finger) -> Finger:
        return images[finger.member].flipped() if finger.source_left else images[finger.member]

    last = fingers[half - 1]
    left = _cheapest(fingers[:half], {f: _joint(f, image(f)) / 2 for f in (last, last.flipped())})
    return [*left, *(image(finger) for finger in reversed(left))]


def lay_row(fingers: Sequence[Finger], well: str, longest_bay: int | None) -> Row:
    """Space the fingers out. With `longest_bay`, taps divide the row into stretches no longer than that."""
    shortest = min(finger.l for finger in fingers)
    column = 2 * GRID * math.ceil(max(nm(DIFFUSION_LENGTH), LEAST_FINGER_PITCH - shortest) / (2 * GRID))
    cuts = _tap_places(fingers, 2 * column + SPACE["hv_diff"], longest_bay)
    row, x = Row(), 0
    strip = bay = 0
    for index, finger in enumerate(fingers):
        if index and (index in cuts or finger.parted or fingers[index - 1].right != finger.left):
            row.diffusions.append((strip, x))
            if index in cuts:
                row.bays.append((bay, x))
                row.taps.append(x + RING_MARGIN[well])
                bay = x + 2 * RING_MARGIN[well]
            strip = x = bay if index in cuts else x + SPACE["hv_diff"]
        if x == strip:
            row.columns.append((x + column // 2, finger.left))
            x += column
        row.gates.append((x, finger))
        row.columns.append((x + finger.l + column // 2, finger.right))
        x += finger.l + column
    row.diffusions.append((strip, x))
    row.bays.append((bay, x))
    return shifted(row, -snap(x / 2))


def shifted(row: Row, by: int) -> Row:
    return Row(
        [(x + by, finger) for x, finger in row.gates],
        [(x + by, net) for x, net in row.columns],
        [(low + by, high + by) for low, high in row.diffusions],
        [(low + by, high + by) for low, high in row.bays],
        [x + by for x in row.taps],
    )


def _tap_places(fingers: Sequence[Finger], overhead: int, longest: int | None) -> set[int]:
    """The fingers that a tap comes before, placed alike from both ends."""
    count = len(fingers)
    if longest is None:
        return set()
    each = max(1, longest // (max(finger.l for finger in fingers) + overhead))
    if count <= each:
        return set()
    each -= each % 2 if each > 1 else 0
    cuts = set(range(each, (count + 1) // 2, each))
    if count - 2 * max(cuts, default=0) > each:
        cuts.add(count // 2)
    return cuts | {count - cut for cut in cuts}


def _joint(left: Finger, right: Finger) -> float:
    if left.right == right.left:
        return 0
    return _BREAK + _BARE_DRAIN * (left.source_left + (not right.source_left))


def _cheapest(fingers: Sequence[Finger], closing: Mapping[Finger, float] | None) -> list[Finger]:
    """The best of all orientations, by dynamic programming."""
    options = [(finger, finger.flipped()) for finger in fingers]
    costs: list[float] = [0, _BARE_DRAIN]
    trail = []
    for before, here in pairwise(options):
        best = [min((costs[i] + _joint(before[i], finger), i) for i in (0, 1)) for finger in here]
        costs = [cost for cost, _ in best]
        trail.append([index for _, index in best])
    ends = [closing[f] if closing else _BARE_DRAIN * f.source_left for f in options[-1]]
    choices = [min((0, 1), key=lambda i: costs[i] + ends[i])]
    for back in reversed(trail):
        choices.append(back[choices[-1]])
    return [option[choice] for option, choice in zip(options, reversed(choices), strict=True)]
