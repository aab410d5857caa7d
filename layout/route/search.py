"""The router's inner loops, compiled: marking obstacles, and an A* search for one connection.

A node's number is (level * rows + y) * columns + x.
"""

from typing import Any, NamedTuple

import numpy as np

from skyloom.layout.jit import compiled, inner
from skyloom.pdk.geometry import MET1, MET2, MET3, MET4

#: How a wire is searched for: alone, beside its mirror image on another net, or as half of its own.
ALONE, TWINNED, HALVED = 0, 1, 2

#: Where it ends: on a marked terminal, at the edge on met3 or on any level, on the axis, or on met4.
TERMINAL, PIN, EDGE, AXIS, ROOF = 0, 1, 2, 3, 4

#: The cost of a via, of a step beside another wire, and of two twins changing sides.
_VIA, _NEIGHBOUR, _CROSSING = 20.0, 3.0, 90.0

#: What a wire without a mirror image pays for each node of a symmetric net that it passes.
_INTRUSION = 16.0


class Maze(NamedTuple):
    """The grid as flat arrays by node. `axis` is the column that wires are mirrored about."""

    columns: int
    rows: int
    axis: int
    blocked: Any
    toll: Any  # what a node costs beyond its step: unwanted places, and past congestion
    users: Any
    delicate: Any  # how many nodes of symmetric nets lie next to this one
    marked: Any
    spent: Any
    parent: Any
    visit: Any
    queue: Any  # a binary heap of nodes, with their priorities in `ranks` and their places in `slots`
    ranks: Any
    slots: Any


@compiled
def paint(target: Any, areas: Any, reach: Any, values: Any, left: int, bottom: int, pitch: int) -> None:
    """Raise to its value each node of `target[level, y, x]` nearer to an area than that level's reach."""
    for index in range(len(areas)):
        level = areas[index, 0]
        x0 = max((areas[index, 1] - reach[level]) // pitch + 1 - left, 0)
        y0 = max((areas[index, 2] - reach[level]) // pitch + 1 - bottom, 0)
        x1 = min((areas[index, 3] + reach[level] - 1) // pitch - left, target.shape[2] - 1)
        y1 = min((areas[index, 4] + reach[level] - 1) // pitch - bottom, target.shape[1] - 1)
        for y in range(y0, y1 + 1):
            for x in range(x0, x1 + 1):
                target[level, y, x] = max(target[level, y, x], values[index])


@compiled
def search(
    maze: Maze, sources: Any, goal: int, aim: Any, mode: int, step_costs: Any, crowding: float, visit: int
) -> int:
    """The end of the cheapest path from any source to the goal, which `maze.parent` leads back from, or -1.

    `aim` is the box that a terminal goal lies in, `step_costs[level]` the cost of a step along x and y,
    and `crowding` the price of sharing a node. Two steps in x are twins changing sides.
    """
    columns, rows, axis = maze.columns, maze.rows, maze.axis
    plane, spent, parent, seen = columns * rows, maze.spent, maze.parent, maze.visit
    queued = 0
    for source in sources:
        if seen[source] != visit:
            spent[source], parent[source], seen[source] = 0.0, -1, visit
            _sift_up(
                maze,
                queued,
                source,
                _ahead(maze, goal, mode, aim, source % columns, source % plane // columns),
            )
            queued += 1
    while queued:
        node, queued = maze.queue[0], queued - 1
        _sift_down(maze, queued)
        seen[node] = visit + 1
        x, y, level = node % columns, node % plane // columns, node // plane
        climbed = parent[node] >= 0 and abs(parent[node] - node) == plane
        if _arrived(maze, goal, mode, node, x, y, level):
            return int(node)
        for way in range(8):
            to_x, to_y, to_level = x, y, level
            if way < 4:
                if level < MET1:
                    continue
                to_x, to_y = x + (way == 0) - (way == 1), y + (way == 2) - (way == 3)
                cost = step_costs[level, way // 2]
            elif way < 6:
                if climbed and level == MET3:
                    continue  # a bare met3 landing between two vias is too small
                to_level, cost = level + 2 * (way - 4) - 1, _VIA
            else:
                if mode != TWINNED or abs(x - axis) != 1 or level < MET1:
                    continue
                to_x, to_level = 2 * axis - x, level + 2 * (way - 6) - 1
                cost = _CROSSING + _crossing(maze, y, level, to_level, crowding)
            if not (0 <= to_x < columns and 0 <= to_y < rows and 0 <= to_level <= MET4) or cost == np.inf:
                continue
            to = (to_level * rows + to_y) * columns + to_x
            if seen[to] == visit + 1:
                continue
            cost += spent[node] + _entry(maze, to, to_x, to_y, goal, mode, crowding)
            fresh = seen[to] != visit
            if cost < np.inf and (fresh or cost < spent[to]):
                spent[to], parent[to], seen[to] = cost, node, visit
                _sift_up(
                    maze,
                    queued if fresh else maze.slots[to],
                    to,
                    cost + _ahead(maze, goal, mode, aim, to_x, to_y),
                )
                queued += fresh
    return -1


@inner
def _entry(maze: Maze, node: int, x: int, y: int, goal: int, mode: int, crowding: float) -> float:
    """What it costs to enter a node, with its mirror image if the wire has one."""
    if goal == TERMINAL and maze.marked[node]:
        return 0.0
    if maze.blocked[node] or (mode == TWINNED and x == maze.axis) or (mode == HALVED and x < maze.axis):
        return np.inf
    users, columns = maze.users, maze.columns
    toll, crowd = maze.toll[node], users[node]
    if mode != ALONE:
        image = node + 2 * (maze.axis - x)
        if not 0 <= 2 * maze.axis - x < columns or maze.blocked[image]:
            return np.inf
        toll, crowd = max(toll, maze.toll[image]), max(crowd, users[image])
    beside = 0
    if 0 < x < columns - 1 and 0 < y < maze.rows - 1:
        beside = users[node - 1] + users[node + 1] + users[node - columns] + users[node + columns]
    if mode == ALONE:
        toll += _INTRUSION * maze.delicate[node]
    return float(toll + crowding * crowd + _NEIGHBOUR * beside)


@inner
def _crossing(maze: Maze, y: int, level: int, to_level: int, crowding: float) -> float:
    """The toll of the nodes, three wide and two high on two levels, in which twins change sides."""
    if y + 1 >= maze.rows or not MET1 <= to_level <= MET4 or not 0 < maze.axis < maze.columns - 1:
        return np.inf
    toll = 0.0
    for on in (level, to_level):
        centre = (on * maze.rows + y) * maze.columns + maze.axis
        for node in (centre, centre + maze.columns - 1, centre + maze.columns, centre + maze.columns + 1):
            toll += np.inf if maze.blocked[node] else maze.toll[node] + crowding * maze.users[node]
    return toll


@inner
def _arrived(maze: Maze, goal: int, mode: int, node: int, x: int, y: int, level: int) -> bool:
    if goal == TERMINAL:
        return bool(maze.marked[node])
    along = bool(maze.parent[node] >= 0 and abs(maze.parent[node] - node) <= maze.columns)
    if goal == ROOF:
        return level == MET4 and along
    if goal == AXIS:
        return x == maze.axis and level >= MET1
    at_end, at_side = y == 0 or y == maze.rows - 1, x == 0 or x == maze.columns - 1
    if mode == ALONE:
        return at_end != at_side and (level == MET3 if goal == PIN else level >= MET2)
    at_side = at_side or 2 * maze.axis - x == 0 or 2 * maze.axis - x == maze.columns - 1
    return at_end != at_side and level >= MET2 and along


@inner
def _ahead(maze: Maze, goal: int, mode: int, aim: Any, x: int, y: int) -> float:
    """About the least that the rest of the way can cost."""
    if goal == TERMINAL:
        return 11.0 * float(max(aim[0] - x, x - aim[2], 0) + max(aim[1] - y, y - aim[3], 0))
    if goal == ROOF:
        return 0.0
    if goal == AXIS:
        return 11.0 * abs(x - maze.axis)
    ahead = min(x, y, maze.columns - 1 - x, maze.rows - 1 - y)
    if mode != ALONE:
        ahead = min(ahead, 2 * maze.axis - x, maze.columns - 1 - 2 * maze.axis + x)
    return 11.0 * ahead


@inner
def _sift_up(maze: Maze, slot: int, node: int, rank: float) -> None:
    queue, ranks, slots = maze.queue, maze.ranks, maze.slots
    while slot and ranks[(slot - 1) >> 1] >= rank:
        above = (slot - 1) >> 1
        queue[slot], ranks[slot], slots[queue[above]] = queue[above], ranks[above], slot
        slot = above
    queue[slot], ranks[slot], slots[node] = node, rank, slot


@inner
def _sift_down(maze: Maze, size: int) -> None:
    """Fill the emptied top of the heap with the entry just past its end."""
    queue, ranks, slots = maze.queue, maze.ranks, maze.slots
    slot, node, rank = 0, queue[size], ranks[size]
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        below += below + 1 < size and ranks[below + 1] < ranks[below]
        if ranks[below] >= rank:
            break
        queue[slot], ranks[slot], slots[queue[below]] = queue[below], ranks[below], slot
        slot = below
    queue[slot], ranks[slot], slots[node] = node, rank, slot
