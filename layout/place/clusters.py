"""Divides a large circuit's units into clusters, so that placing it costs in proportion to its size."""

from collections import defaultdict
from collections.abc import Sequence

from skyloom.layout.place.placer import Unit

#: The most units that are annealed together, and the size that a larger set is cut down to.
MOST_UNITS, _CLUSTER = 48, 20

# Nets on more units than this say nothing of who belongs with whom.
_LOCAL_NET = 12


def clusters(units: Sequence[Unit]) -> list[list[Unit]]:
    """Groups of about equal size, each grown from a seed by the unit most tightly wired to it."""
    nets = [unit.nets for unit in units]
    on_net: dict[str, list[int]] = defaultdict(list)
    for index, names in enumerate(nets):
        for net in names:
            on_net[net].append(index)
    size = -(-len(units) // -(-len(units) // _CLUSTER))
    left = dict.fromkeys(sorted(range(len(units)), key=lambda index: not units[index].symmetric))
    found = []
    while left:
        cluster: list[Unit] = []
        pull: dict[int, float] = defaultdict(float)
        while left and len(cluster) < size:
            chosen = max(pull, key=lambda index: pull[index]) if pull else next(iter(left))
            del left[chosen]
            pull.pop(chosen, None)
            cluster.append(units[chosen])
            for members in (on_net[net] for net in nets[chosen] if len(on_net[net]) <= _LOCAL_NET):
                for other in members:
                    if other in left:
                        pull[other] += 1 / len(members)
        found.append(cluster)
    return found
