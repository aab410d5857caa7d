"""Patterns hold every unit once, and put even members' centroids together."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from skyloom.pdk.devices import Mim, nfet_01v8, res_xhigh_po
from skyloom.schematics import patterns
from skyloom.schematics.circuit import Circuit
from skyloom.schematics.dummies import with_dummies

COUNTS = st.lists(st.integers(1, 40), min_size=2, max_size=6)


def held(pattern):
    found = Counter(member for row in pattern for member in row)
    return [found[member] for member in range(max(found) + 1)]


def centroid(pattern, member):
    places = [
        (x - (len(row) - 1) / 2, y - (len(pattern) - 1) / 2)
        for y, row in enumerate(pattern)
        for x, owner in enumerate(row)
        if owner == member
    ]
    return tuple(np.mean(places, axis=0).round(9))


@given(COUNTS, st.integers(1, 9), st.floats(0.2, 5))
def test_even_members_lie_on_the_centre(counts, rows, aspect):
    for pattern in (patterns.folded(counts, rows), patterns.dispersed(counts, aspect)):
        assert held(pattern) == counts
        assert all(centroid(pattern, m) == (0, 0) for m, count in enumerate(counts) if count % 2 == 0)


@given(st.lists(st.integers(1, 9), min_size=1, max_size=3), st.sampled_from((2, 4, 6)))
def test_cross_coupled_rows_swap_each_pair_in_the_mirror(each, rows):
    pattern = patterns.cross_coupled([count * rows for count in each], rows)
    assert held(pattern) == [count * rows for count in each for _ in "ab"]
    assert all(row[::-1] == tuple(member ^ 1 for member in row) for row in pattern)
    assert all(centroid(pattern, member) == (0, 0) for member in range(2 * len(each)))


def test_twenty_eight_units_make_four_rows_of_seven():
    pattern = patterns.dispersed([17] + [1] * 11, 1.0)
    assert sorted((len(pattern), len(pattern[0]))) == [4, 7]


def test_dummies_are_inert_and_added_once():
    c = Circuit("pair", "inp inn outp outn tail vss")
    with c.mirrored(inp="inn", outn="outp"):
        c.add("pair", nfet_01v8(8, 1, 4), d="outn", g="inp", s="tail", b="vss")
        c.add("load", res_xhigh_po(0.35, 5, 2), p="outn", n="tail", b="vss")
        c.add("hold", Mim(4, 4, 2), top="outn", bottom="inp")
    built = with_dummies(c)
    dummies = [instance for instance in built.instances.values() if instance.dummy]
    assert {type(instance.part).__name__ for instance in dummies} == {"Fet", "Resistor", "Mim"}
    assert all(set(instance.nets.values()) == {"vss"} for instance in dummies)
    assert len(c.instances) == 6
    assert with_dummies(built).instances == built.instances
