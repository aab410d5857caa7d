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
    entry: Any  # what entering a node costs, once this search has met it
    queue: Any  # a binary heap of nodes, with their priorities in `ranks` and their places in `slots`
    ranks: Any
    slots: Any


class _Quest(NamedTuple):
    """What stays the same during one search."""

    goal: int
    mode: int
    left: int
    bottom: int
    right: int
    top: int
    crowding: float
    visit: int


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
    plane, parent, seen = columns * rows, maze.parent, maze.visit
    quest, queued = _Quest(goal, mode, aim[0], aim[1], aim[2], aim[3], crowding, visit), 0
    for source in sources:
        if seen[source] != visit:
            maze.spent[source], maze.entry[source], parent[source], seen[source] = 0.0, 0.0, -1, visit
            _sift_up(maze, queued, source, _ahead(maze, quest, source % columns, source % plane // columns))
            queued += 1
    while queued:
        node, queued = int(np.int64(maze.queue[0])), queued - 1
        _sift_down(maze, queued)
        seen[_at(node)] = visit + 1
        row, level = _quotient(node, columns), _quotient(node, plane)
        x, y = node - row * columns, row - level * rows
        if _arrived(maze, quest, node, x, y, level):
            return node
        if level >= MET1:
            along_x, along_y = step_costs[level, 0], step_costs[level, 1]
            if x + 1 < columns:
                queued = _step(maze, quest, queued, node, node + 1, x + 1, y, along_x)
            if x > 0:
                queued = _step(maze, quest, queued, node, node - 1, x - 1, y, along_x)
            if y + 1 < rows:
                queued = _step(maze, quest, queued, node, node + columns, x, y + 1, along_y)
            if y > 0:
                queued = _step(maze, quest, queued, node, node - columns, x, y - 1, along_y)
        # A bare met3 landing between two vias is too small.
        if level != MET3 or parent[_at(node)] < 0 or abs(parent[_at(node)] - node) != plane:
            if level > 0:
                queued = _step(maze, quest, queued, node, node - plane, x, y, _VIA)
            if level < MET4:
                queued = _step(maze, quest, queued, node, node + plane, x, y, _VIA)
        if mode == TWINNED and abs(x - axis) == 1 and level >= MET1:
            for rise in (-1, 1):
                cost = _CROSSING + _crossing(maze, y, level, level + rise, crowding)
                if cost < np.inf:
                    to = node + rise * plane + 2 * (axis - x)
                    queued = _step(maze, quest, queued, node, to, 2 * axis - x, y, cost)
    return -1


@inner
def _at(number: int) -> Any:
    """An index that cannot be negative, which spares the test for counting from the end."""
    return np.uint64(number)


@inner
def _quotient(number: int, divisor: int) -> int:
    """In 32 unsigned bits, which divide fastest."""
    return int(np.int64(np.uint32(number) // np.uint32(divisor)))


@inner
def _step(maze: Maze, quest: _Quest, queued: int, node: int, to: int, x: int, y: int, cost: float) -> int:
    """Queue the node `to` at (x, y), if this is the cheapest way to it so far. Returns the queue's length."""
    at, met = _at(to), maze.visit[_at(to)]
    if met == quest.visit + 1:
        return queued
    fresh = met != quest.visit
    entry = _entry(maze, quest, to, x, y) if fresh else maze.entry[at]
    cost += maze.spent[_at(node)] + entry
    if not cost < (np.inf if fresh else maze.spent[at]):
        return queued
    maze.spent[at], maze.entry[at], maze.parent[at], maze.visit[at] = cost, entry, node, quest.visit
    _sift_up(maze, queued if fresh else maze.slots[at], to, cost + _ahead(maze, quest, x, y))
    return queued + 1 if fresh else queued


@inner
def _entry(maze: Maze, quest: _Quest, node: int, x: int, y: int) -> float:
    """What it costs to enter a node, with its mirror image if the wire has one."""
    at, mode = _at(node), quest.mode
    if quest.goal == TERMINAL and maze.marked[at]:
        return 0.0
    if maze.blocked[at] or (mode == TWINNED and x == maze.axis) or (mode == HALVED and x < maze.axis):
        return np.inf
    users, columns = maze.users, maze.columns
    toll, crowd = maze.toll[at], users[at]
    if mode != ALONE:
        image = _at(node + 2 * (maze.axis - x))
        if not 0 <= 2 * maze.axis - x < columns or maze.blocked[image]:
            return np.inf
        toll, crowd = max(toll, maze.toll[image]), max(crowd, users[image])
    beside = 0
    if 0 < x < columns - 1 and 0 < y < maze.rows - 1:
        beside = users[_at(node - 1)] + users[_at(node + 1)]
        beside += users[_at(node - columns)] + users[_at(node + columns)]
    if mode == ALONE:
        toll += _INTRUSION * maze.delicate[at]
    return float(toll + quest.crowding * crowd + _NEIGHBOUR * beside)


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
def _arrived(maze: Maze, quest: _Quest, node: int, x: int, y: int, level: int) -> bool:
    goal, mode = quest.goal, quest.mode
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
def _ahead(maze: Maze, quest: _Quest, x: int, y: int) -> float:
    """About the least that the rest of the way can cost."""
    goal, mode = quest.goal, quest.mode
    if goal == TERMINAL:
        return 11.0 * (max(quest.left - x, x - quest.right, 0) + max(quest.bottom - y, y - quest.top, 0))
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
    while slot and maze.ranks[_at((slot - 1) >> 1)] >= rank:
        slot = _move(maze, (slot - 1) >> 1, slot)
    maze.queue[_at(slot)], maze.ranks[_at(slot)], maze.slots[_at(node)] = node, rank, slot


@inner
def _sift_down(maze: Maze, size: int) -> None:
    """Fill the emptied top of the heap with the entry just past its end."""
    ranks = maze.ranks
    slot, node, rank = 0, maze.queue[_at(size)], ranks[_at(size)]
    ranks[_at(size)] = np.inf  # a last child without a sibling then needs no test
    while 2 * slot + 1 < size:
        below = 2 * slot + 1
        below += ranks[_at(below + 1)] < ranks[_at(below)]
        if ranks[_at(below)] >= rank:
            break
        slot = _move(maze, below, slot)
    maze.queue[_at(slot)], ranks[_at(slot)], maze.slots[_at(node)] = node, rank, slot


@inner
def _move(maze: Maze, source: int, slot: int) -> int:
    """Move an entry of the heap. Returns the slot that it left."""
    node = maze.queue[_at(source)]
    maze.queue[_at(slot)], maze.ranks[_at(slot)], maze.slots[_at(node)] = node, maze.ranks[_at(source)], slot
    return source
