"""Makes a network of capacitors small enough to simulate."""

from collections import defaultdict
from collections.abc import Mapping

#: Lateral and vertical farads, by pair of nodes in sorted order.
Between = dict[tuple[str, str], list[float]]

#: The names of nodes that reach no device or port start so.
FLOATING = "?"
#: A coupling below both of these, in farads and as a share of either node's total, goes to the substrate.
SMALL_FARADS, SMALL_SHARE = 5e-18, 0.002
#: Along a net with resistance, a coupling below this joins the largest one between the same two nets.
LOCAL_FARADS = 50e-18


def without_floating(between: Between) -> Between:
    """Metal that reaches no device or port only passes capacitance on, and SPICE could not bias it."""
    stars: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    kept = _empty()
    for (a, b), farads in between.items():
        floating = [(node, other) for node, other in ((a, b), (b, a)) if node.startswith(FLOATING)]
        for node, other in floating:
            stars[node][other] += sum(farads)
        if not floating:
            kept[a, b] = farads
    for node in sorted(stars, key=lambda node: len(stars[node])):
        star = stars.pop(node)
        total = sum(star.values())
        for a, first in star.items():
            stars.get(a, {}).pop(node, None)
            for b, second in star.items():
                if a != b and (passed := first * second / total) > SMALL_FARADS / 1000:
                    if a in stars:
                        stars[a][b] += passed
                    elif a < b and b not in stars:
                        kept[a, b][1] += passed
    return kept


def without_small(between: Between, substrate: str) -> Between:
    """Each node keeps its total, and the simulator's matrix stays sparse."""
    totals = _totals(between, {})
    kept = _empty()
    for pair, farads in between.items():
        small = sum(farads) < min(SMALL_FARADS, *(SMALL_SHARE * totals[node] for node in pair))
        for a, b in [(node, substrate) for node in pair if node != substrate] if small else [pair]:
            _add(kept, a, b, farads)
    return kept


def gathered(between: Between, nets: Mapping[str, str]) -> Between:
    """Fewer capacitors between nets that resistance has split, with each pair of nets keeping its total.

    The smaller net of a pair keeps its distribution; each of its nodes couples to one node of the larger.
    """
    totals = _totals(between, nets)
    groups: dict[tuple[str, str], dict[str, Between]] = defaultdict(lambda: defaultdict(dict))
    for pair, farads in between.items():
        near, far = sorted(pair, key=lambda node: totals[nets.get(node, node)])
        if nets.get(near, near) != nets.get(far, far):
            groups[nets.get(near, near), nets.get(far, far)][near][pair] = farads
    kept = _empty()
    for by_node in groups.values():
        lumps = dict(map(_lumped, by_node.values()))
        largest, _ = _lumped(lumps)
        for pair, farads in lumps.items():
            _add(kept, *(largest if sum(farads) < LOCAL_FARADS else pair), farads)
    return kept


def _lumped(couplings: Between) -> tuple[tuple[str, str], list[float]]:
    """All of these, in the place of the largest."""
    largest = max(couplings, key=lambda pair: sum(couplings[pair]))
    return largest, [sum(kind) for kind in zip(*couplings.values(), strict=True)]


def _totals(between: Between, nets: Mapping[str, str]) -> dict[str, float]:
    totals: dict[str, float] = defaultdict(float)
    for pair, farads in between.items():
        for node in pair:
            totals[nets.get(node, node)] += sum(farads)
    return totals


def _empty() -> Between:
    return defaultdict(lambda: [0.0, 0.0])


def _add(between: Between, a: str, b: str, farads: list[float]) -> None:
    sums = between[min(a, b), max(a, b)]
    sums[:] = sums[0] + farads[0], sums[1] + farads[1]
