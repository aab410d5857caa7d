"""Design rules checked in process, from the tables in `pdk.rules`."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain

import klayout.db as db

from skyloom.layout.conductors import Conductors
from skyloom.layout.drc.antenna import antenna_violations
from skyloom.layout.drc.findings import Findings
from skyloom.layout.masks import Masks
from skyloom.pdk import rules
from skyloom.pdk.layers import CUTS, DBU, LAYERS, METALS, MIM_PLATES

#: A rule's name, its text, and what breaks it.
Check = tuple[str, str, db.Region | db.EdgePairs]


def check_rules(cell: db.Cell, *, beside_deck: bool = False) -> Findings:
    """Check a cell. With `beside_deck`, leave out what the shuttle's deck and `check_advice` check."""
    masks = Masks(cell)
    groups = [_transistors, _implants, _wells, _taps, _contacts, _resistors, _antennas]
    if not beside_deck:
        groups += [_advice, _grid, _widths_and_spaces, _metals, _capacitors]
    return _run("skyloom", groups, masks)


def check_advice(cell: db.Cell) -> Findings:
    """Check the published margins that neither the shuttle's deck nor Magic holds a layout to."""
    return _run("advice", [_advice], Masks(cell))


def _run(checker: str, groups: Sequence[Callable[[Masks], Iterator[Check]]], masks: Masks) -> Findings:
    findings = Findings(checker)
    for rule, text, broken in chain.from_iterable(group(masks) for group in groups):
        findings.rules[rule] = text
        marks = broken.polygons(1) if isinstance(broken, db.EdgePairs) else broken
        for mark in marks.merged().each():
            findings.add(rule, text, mark.bbox().to_dtype(DBU))
    return findings


def _um(nanometres: int) -> str:
    return f"{nanometres * DBU:g} µm"


def _enclosure(m: Masks, outer: str, inner: str, shapes: db.Region | None = None) -> Check:
    """`shapes` are those that the rule holds for, where that is not the whole of `inner`."""
    least = rules.ENCLOSURE[outer, inner]
    shapes = m[inner] if shapes is None else shapes
    broken = shapes - m[outer]
    if least and not (shapes.sized(least) - m[outer]).is_empty():  # the exact test is the slower one
        broken += m[outer].enclosing_check(shapes, least).polygons(1)
    return f"{outer}.enclosure.{inner}", f"{outer} must enclose {inner} by {_um(least)}", broken


def _separation(
    m: Masks, a: str, b: str, first: db.Region | None = None, second: db.Region | None = None
) -> Check:
    least = rules.SEPARATION[a, b]
    first, second = m[a] if first is None else first, m[b] if second is None else second
    return f"{a}.space.{b}", f"{a} must keep {_um(least)} from {b}", first.separation_check(second, least)


def _transistors(m: Masks) -> Iterator[Check]:
    gate = m["gate"] - m["core"]
    ends = gate.edges() & m["fet_diff"].edges()
    sides = gate.edges() - ends
    endcap, overhang = rules.EXTENSION["poly", "diff"], rules.EXTENSION["diff", "poly"]
    yield "poly.endcap", f"poly must run {_um(endcap)} past diff", ends.extended_out(endcap) - m["poly"]
    short = sides.extended_out(overhang) - m["diff"]
    yield "diff.overhang", f"diff must run {_um(overhang)} past the gate", short
    bends = m["poly"].corners(-90, 90, 1).inside(m["fet_diff"]) - m["core"]
    yield "gate.shape", "poly must cross diff, without a bend or an end on it", bends
    narrow = sides.with_length(0, rules.CHANNEL_WIDTH, False).outside_part(m["standard_cell"])
    narrow += sides.with_length(0, rules.STANDARD_CELL_CHANNEL_WIDTH, False)
    yield "gate.width", f"a channel must be {_um(rules.CHANNEL_WIDTH)} wide", narrow.extended_in(1)
    for kind, under in (("hv", m["hvi"]), ("lvt_pmos", m["lvtn"] & m["nwell"])):
        least = rules.CHANNEL_LENGTH[kind]
        short = (ends & under).with_length(0, least, False).extended_in(1)
        yield f"gate.length.{kind}", f"a {kind} channel must be {_um(least)} long", short
    field_poly = (m["poly"] - m["core"]).edges()
    for layer in ("diff", "tap"):
        least = rules.SEPARATION["poly", layer]
        near = field_poly.separation_check(m[layer].edges(), least, False, db.Metrics.Projection)
        yield f"poly.space.{layer}", f"poly must keep {_um(least)} from {layer}", near
    yield _separation(m, "gate", "tap", gate, m["taps"].interacting(m["fet_diff"]))
    yield _separation(m, "npc", "gate", second=gate)


def _implants(m: Masks) -> Iterator[Check]:
    yield "implant.missing", "diff and tap must lie under nsdm or psdm", m["active"] - m["nsdm"] - m["psdm"]
    misdoped = m["tap"] & ((m["nsdm"] - m["nwell"]) | (m["psdm"] & m["nwell"]))
    yield "tap.implant", "a tap must be doped like its well", misdoped
    outline = (m["active"] - m["core"]).edges()  # leaves out the edges where diff butts a tap
    for implant, others in (("nsdm", ("pdiff", "ptap")), ("psdm", ("ndiff", "ntap"))):
        least = rules.ENCLOSURE[implant, "diff"]
        margin = (outline & (m["active"] & m[implant]).edges()).extended_out(least) - m[implant]
        yield f"{implant}.enclosure", f"{implant} must enclose diff and tap by {_um(least)}", margin
        butted = m["active"] & m[implant]
        for other in others:
            yield _separation(m, implant, other, second=m[other].not_interacting(butted))
    for implant in ("lvtn", "hvtp"):
        yield _enclosure(m, implant, "gate", m["gate"].overlapping(m[implant]))
        yield _separation(m, implant, "gate")
    yield _separation(m, "lvtn", "hvtp")
    for layer in ("diff", "tap"):
        yield _enclosure(m, "hvi", layer, m[layer].overlapping(m["hvi"]))
        yield _separation(m, "hvi", layer)
    yield _enclosure(m, "hvntm", "hv_ndiff", m["hv_ndiff"] - m["core"])


def _wells(m: Masks) -> Iterator[Check]:
    for inner in ("pdiff", "ntap", "hv_pdiff", "hv_ntap"):
        yield _enclosure(m, "nwell", inner, m[inner] - m["core"])
    for layer in ("ndiff", "ptap"):
        yield _separation(m, layer, "nwell", m[layer] - m["core"])
    yield _separation(m, "hv_ndiff", "hv_ptap", second=m["hv_ptap"].not_interacting(m["hv_ndiff"]))
    yield _separation(m, "hv_diff", "lv_nwell")
    yield _separation(m, "hvi", "lv_nwell")
    yield _separation(m, "hv_nwell", "nwell", second=m["lv_nwell"])
    yield _separation(m, "nwell", "dnwell", m["nwell"].not_interacting(m["dnwell"]))
    yield from _width_and_space(m, "hv_diff")
    least = rules.SPACE["hv_nwell"]
    yield "hv_nwell.space", f"5 V wells must keep {_um(least)} apart", m["hv_nwell"].isolated_check(least)


def _taps(m: Masks) -> Iterator[Check]:
    contacts = m["tap_licon"] & m["li"]
    yield "tap.contact", "every tap must have a contact", m["taps"].not_interacting(contacts)
    ntaps, ptaps = m["ntap"].interacting(contacts), m["ptap"].interacting(contacts)
    tied = ntaps + m["dnwell"].interacting(ntaps)
    yield "nwell.tap", "every n-well must have a contacted tap", m["nwell"].not_interacting(tied)
    reach, isolated = rules.TAP_DISTANCE, m["isolated_pwell"]
    far = (m["ndiff"] - isolated) - (ptaps - isolated).sized(reach)
    far += _far_from_taps(m["ndiff"], ptaps, isolated)
    yield "ndiff.tap_distance", f"n-diffusion must lie within {_um(reach)} of a p-tap", far
    far = _far_from_taps(m["pdiff"], ntaps, m["nwell"])
    yield "pdiff.tap_distance", f"p-diffusion must lie within {_um(reach)} of a tap of its n-well", far


def _far_from_taps(diffusion: db.Region, taps: db.Region, wells: db.Region) -> db.Region:
    reached = db.Region()
    for polygon in wells.each():
        well = db.Region(polygon)
        reached += (taps & well).sized(rules.TAP_DISTANCE) & well
    return (diffusion & wells) - reached


def _end_enclosure(m: Masks, outer: str, cut: str, cuts: db.Region, cover: db.Region | None = None) -> Check:
    least = rules.END_ENCLOSURE[outer, cut]
    cover = m[outer] if cover is None else cover
    short = cover.edges().enclosing_check(cuts.edges(), least, False, db.Metrics.Projection).second_edges()
    corners = short.width_check(1, False, db.Metrics.Euclidian, 100)  # where two short sides meet
    text = f"{outer} must pass {cut} by {_um(least)} on one of every two adjacent sides"
    return f"{outer}.ends.{cut}", text, cuts.interacting(corners.polygons(1))


def _contacts(m: Masks) -> Iterator[Check]:
    on = {layer: m[f"{layer}_licon"] - m["core"] for layer in ("diff", "tap", "poly")}
    yield "licon.landing", "licon must land on diff, tap or poly", m["licon"] - m["active"] - m["poly"]
    yield _enclosure(m, "li", "licon")
    for layer, cuts in on.items():
        if layer != "tap":
            yield _enclosure(m, layer, "licon", cuts)
        yield _end_enclosure(m, layer, "licon", cuts, m["active"] if layer == "tap" else None)
    yield "npc.cover", "a poly contact must lie under npc", on["poly"] - m["npc"]
    for layer in ("diff", "tap", "pdiff"):
        yield _separation(m, "poly_licon", layer, on["poly"])
    yield _separation(m, "diff_licon", "gate", on["diff"] - m["standard_cell"])
    yield _separation(m, "standard_cell_licon", "gate", on["diff"] & m["standard_cell"])


def _resistors(m: Masks) -> Iterator[Check]:
    precision = m["precision_poly"]
    for marker in ("rpm", "urpm"):
        yield _enclosure(m, marker, "poly", precision.overlapping(m[marker]))
    yield _enclosure(m, "psdm", "poly_res", precision)
    yield _enclosure(m, "npc", "poly_res", precision)
    resistors = m["resistor_poly"] | precision
    yield _separation(m, "poly_res", "poly", resistors, m["poly"].not_interacting(resistors))
    yield _separation(m, "poly_res", "diff", resistors)
    yield _separation(m, "poly_res", "tap", resistors)
    yield _separation(m, "rpm", "nsdm", m["rpm"] | m["urpm"])
    yield _separation(m, "rpm", "hvntm", m["rpm"] | m["urpm"])


def _advice(m: Masks) -> Iterator[Check]:
    yield _enclosure(m, "npc", "licon", m["poly_licon"] - m["core"])
    yield _separation(m, "urpm", "nwell")


def _antennas(m: Masks) -> Iterator[Check]:
    for layer, over in antenna_violations(Conductors(m)):
        ratio = rules.ANTENNA[layer][0]
        yield (
            f"{layer}.antenna",
            f"{layer} may expose {ratio:g} times its gates' area, more with a diode",
            over,
        )


def _grid(m: Masks) -> Iterator[Check]:
    for layer in filter(LAYERS.__contains__, rules.WIDTH):
        off = m[layer].grid_check(rules.GRID, rules.GRID)
        yield f"{layer}.grid", f"{layer} must lie on the {_um(rules.GRID)} grid", off


def _width_and_space(m: Masks, layer: str) -> Iterator[Check]:
    width, space = rules.WIDTH[layer], rules.SPACE[layer]
    yield f"{layer}.width", f"{layer} must be {_um(width)} wide", m[layer].width_check(width)
    if layer != "tap":
        shapes = m["active" if layer == "diff" else layer]
        near = shapes.edges().space_check(space)
        if not near.is_empty():  # the exact test is quadratic in the corners of a large mesh
            near = shapes.space_check(space)
        yield f"{layer}.space", f"{layer} shapes must keep {_um(space)} apart", near


def _widths_and_spaces(m: Masks) -> Iterator[Check]:
    for layer in rules.WIDTH:
        if layer in LAYERS and layer in rules.SPACE:
            yield from _width_and_space(m, layer)
    for layer, least in rules.AREA.items():
        yield (
            f"{layer}.area",
            f"{layer} must cover {least * DBU**2:g} µm²",
            m[layer].with_area(0, least, False),
        )
    yield _enclosure(m, "hvi", "nwell", m["hv_nwell"])
    yield _separation(m, "diff_licon", "npc", m["diff_licon"] | m["tap_licon"])
    yield _separation(m, "poly_licon", "psdm")
    yield "poly_licon.psdm", "a poly contact may not lie under psdm", m["poly_licon"] & m["psdm"]
    straddling = m["lvtn"].overlapping(m["nwell"]).not_inside(m["nwell"])
    yield "lvtn.nwell", "lvtn may not straddle the edge of an n-well", straddling


def _metals(m: Masks) -> Iterator[Check]:
    yield _end_enclosure(m, "li", "licon", m["licon"])
    for cut in CUTS:
        size, cuts = rules.WIDTH[cut.name], m[cut.name]
        yield f"{cut.name}.size", f"{cut.name} must be {_um(size)} square", cuts.with_area(size * size, True)
        for metal in (cut.below, cut.above):
            yield _enclosure(m, metal, cut.name)
            if (metal, cut.name) in rules.END_ENCLOSURE:
                yield _end_enclosure(m, metal, cut.name, cuts)
    for metal in METALS:
        if metal in rules.WIDE_SPACE:
            half, least = rules.WIDE_METAL // 2, rules.WIDE_SPACE[metal]
            wide = m[metal].sized(-half).sized(half) & m[metal]
            near = (wide.edges() & m[metal].edges()).separation_check(m[metal].edges(), least)
            yield f"{metal}.wide_space", f"wide {metal} must keep {_um(least)} from other {metal}", near
            small = m[metal].holes().with_area(0, rules.HOLE_AREA[metal], False)
            yield (
                f"{metal}.hole",
                f"a hole in {metal} must cover {rules.HOLE_AREA[metal] * DBU**2:g} µm²",
                small,
            )


def _capacitors(m: Masks) -> Iterator[Check]:
    for cut in CUTS:
        if plate := MIM_PLATES.get(cut.below):
            yield _enclosure(m, cut.below, plate)
            yield _enclosure(m, plate, cut.name, m[cut.name].overlapping(m[plate]))
    yield _separation(m, "capm", "via2")
    yield _separation(m, "capm", "via3")
    yield _separation(m, "capm", "met3", second=m["met3"].not_interacting(m["capm"]))
