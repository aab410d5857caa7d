"""Evens out the load of nets that should be equal but are not mirror images, with stubs on the lighter."""

from collections.abc import Iterator, Sequence

from skyloom.layout.route.grid import Grid
from skyloom.layout.route.search import ALONE, TWINNED
from skyloom.layout.route.tree import Job, Wire
from skyloom.pdk.geometry import COVERED_LOAD, MET1, NEIGHBOUR_LOAD, STEP_LOAD, VIA_LOAD

_MOST_STUBS = 12


def balance(grid: Grid, jobs: Sequence[Job], groups: Sequence[Sequence[str]]) -> None:
    """Bring each net of each group up to the group's heaviest, as far as there are free tracks."""
    homes = {wire.net: (job, wire) for job in reversed(jobs) for wire in job.wires}
    for group in groups:
        members = [homes[net] for net in group if net in homes]
        target = max((load(grid, wire) for _, wire in members), default=0.0)
        for job, wire in members:
            mirrored = job.mirrored and len(job.wires) == 2 and not all(w.net in group for w in job.wires)
            if not mirrored or wire is job.wire:
                _top_up(grid, job, wire, target, TWINNED if mirrored else ALONE)


def load(grid: Grid, wire: Wire) -> float:
    """An estimate of the capacitance that the router gave a net, in fF."""
    vias = sum(high - low == grid.plane for low, high in wire.edges)
    nodes = {node for edge in wire.edges for node in edge} & wire.nodes
    return vias * VIA_LOAD + sum(_node_load(grid, wire, node) for node in nodes)


def _node_load(grid: Grid, wire: Wire, node: int) -> float:
    users, blocked, level = grid.maze.users, grid.maze.blocked, node // grid.plane

    def taken(*offsets: int) -> int:
        near = (node + offset for offset in offsets)
        return sum(
            grid.plane <= n < len(users) and n not in wire.nodes and bool(users[n] or blocked[n])
            for n in near
        )

    beside, covered = taken(-1, 1, -grid.columns, grid.columns), taken(-grid.plane, grid.plane)
    return STEP_LOAD[level] + NEIGHBOUR_LOAD[level] * beside + COVERED_LOAD * covered


def _top_up(grid: Grid, job: Job, wire: Wire, target: float, mode: int) -> None:
    for _ in range(_MOST_STUBS):
        missing = target - load(grid, wire)
        if missing < STEP_LOAD[MET1]:
            return
        best = max(_runs(grid, wire, missing, mode), default=None)
        if best is None:
            return
        job.lay(wire, best[2], mode)


def _runs(grid: Grid, wire: Wire, missing: float, mode: int) -> Iterator[tuple[float, int, list[int]]]:
    """Each straight stub off a wire, up to the missing load, as (its load, length, nodes).

    Of those that make up the load, the longest is the one that leans least on other nets.
    """
    maze = grid.maze
    for start in sorted({node for edge in wire.edges for node in edge if node >= grid.plane}):
        for step in (-1, 1, -grid.columns, grid.columns):
            path, gained = [start], 0.0
            while gained < missing - STEP_LOAD[MET1] and _inside(grid, path[-1]):
                node = path[-1] + step
                needed = [node] if mode == ALONE else [node, grid.image(node)]
                if mode != ALONE and not 0 < abs(node % grid.columns - maze.axis) < grid.reach:
                    break
                if any(maze.blocked[n] or maze.users[n] or maze.toll[n] >= 20 for n in needed):
                    break
                path.append(node)
                gained += _node_load(grid, wire, node)
            if len(path) > 1:
                yield min(gained, missing - STEP_LOAD[MET1]), len(path), path


def _inside(grid: Grid, node: int) -> bool:
    """Whether a step from this node stays within the placement."""
    x, y, _ = grid.node(node)
    left, bottom, right, top = grid.core
    return left < x < right and bottom < y < top
