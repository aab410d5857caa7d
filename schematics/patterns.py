"""The order in which the units of matched devices are interleaved.

A pattern is rows of member numbers. One that reads the same from both ends is point-symmetric, which puts
every member's centroid on the centre.
"""

import math
from collections.abc import Sequence

Pattern = tuple[tuple[int, ...], ...]

#: A site of an array that holds a dummy.
FILLER = -1


def palindrome(counts: Sequence[int], chunk: int = 2) -> list[int]:
    """Every unit in one line, spread evenly in runs of `chunk`. Odd counts leave a unit in the middle."""
    half, middle = _half(counts, chunk)
    return [*half, *middle, *reversed(half)]


def folded(counts: Sequence[int], rows: int) -> Pattern:
    """The palindrome in about this many rows, each the reverse of its opposite."""
    half, middle = _half(counts, 2)
    length = 2 * math.ceil(sum(counts) / rows / 2)
    outer: list[tuple[int, ...]] = []
    while half and 2 * len(half) + len(middle) > length:
        outer.append(tuple(half[:length]))
        half = half[length:]
    centre = (*half, *middle, *reversed(half))
    return (*outer, *([centre] if centre else []), *(row[::-1] for row in reversed(outer)))


def cross_coupled(counts: Sequence[int], rows: int) -> Pattern:
    """Pairs, as members (0, 1), (2, 3)..., in rows whose mirror image swaps each pair.

    `counts` has one entry per pair. With an even number of rows, the centroids coincide.
    """
    left: list[int] = []
    for pair, count in enumerate(counts):
        each = count // rows
        left += [2 * pair + (unit + each % 2) // 2 % 2 for unit in range(each)]
    row = (*left, *(member ^ 1 for member in reversed(left)))
    return tuple(row if (index + 1) // 2 % 2 == 0 else row[::-1] for index in range(rows))


def checkerboard(count: int, aspect: float) -> Pattern:
    """Two members of `count` units each, alternating; `aspect` is a unit's width over its height."""
    choices = [r for r in range(1, count + 1) if count % r == 0 and (r % 2 == 0 or count % 2)]
    rows = min(choices, key=lambda r: abs(math.log(2 * count / r * aspect / r)))
    return tuple(tuple((r + c) % 2 for c in range(2 * count // rows)) for r in range(rows))


def dispersed(counts: Sequence[int], aspect: float) -> Pattern:
    """A near-square array in which each member is spread over every distance from the centre."""
    total = sum(counts)
    rows, columns = _array_shape(total, aspect)
    sites = rows * columns

    def radius(site: int) -> float:
        row, column = divmod(site, columns)
        return ((2 * column - columns + 1) * aspect) ** 2 + (2 * row - rows + 1) ** 2

    owners = [FILLER] * sites
    singles = sorted((m for m, count in enumerate(counts) if count % 2), key=lambda m: counts[m])
    if total % 2:
        owners[sites // 2] = singles.pop(0)
    pairs = list(zip(singles[::2], singles[1::2], strict=True))
    pairs += [(member, member) for member in _spread([count // 2 for count in counts])]
    for site, (one, other) in zip(sorted(range(sites // 2), key=radius), pairs, strict=False):
        owners[site], owners[sites - 1 - site] = one, other
    return tuple(tuple(owners[row * columns : (row + 1) * columns]) for row in range(rows))


def _array_shape(total: int, aspect: float) -> tuple[int, int]:
    """Rows and columns with a centre site exactly when the total is odd."""
    shapes = []
    for rows in range(1, total + 1):
        least = math.ceil(total / rows)
        shapes += [(rows, c) for c in (least, least + 1) if rows * c % 2 == total % 2]

    def cost(shape: tuple[int, int]) -> float:
        rows, columns = shape
        return (rows + 1) * (columns + 1) * (1 + 0.1 * math.log(columns * aspect / rows) ** 2)

    return min(shapes, key=cost)


def _spread(counts: Sequence[int]) -> list[int]:
    """Each member as often as its count, evenly spaced."""
    places = [((unit + 0.5) / count, m) for m, count in enumerate(counts) for unit in range(count)]
    return [member for _, member in sorted(places)]


def _half(counts: Sequence[int], chunk: int) -> tuple[list[int], list[int]]:
    halves = [count // 2 for count in counts]
    half = [member for member in _spread([h // chunk for h in halves]) for _ in range(chunk)]
    half += [member for member, h in enumerate(halves) for _ in range(h % chunk)]
    return half, [member for member, count in enumerate(counts) if count % 2]
