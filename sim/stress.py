"""How close the FETs of a run came to their voltage ratings."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from skyloom.sim.jobs import Rating, Stress, Vector

SUSTAINED_SHARE = 0.02
"""In a transient, a voltage counts as held once it has lasted this share of the run. Ratings are for DC."""


def stress(ratings: Sequence[Rating], vectors: Mapping[str, Vector]) -> Stress:
    """The worst FET of an operating point, DC sweep or transient."""
    time = vectors.get("time")
    worst = Stress()
    for rating in ratings:
        drain, gate, source = (np.zeros(1) if net == "0" else vectors[net] for net in rating[1:4])
        oxide = np.maximum(abs(gate - source), abs(gate - drain)) / rating.gate_volts
        share = np.maximum(oxide, abs(drain - source) / rating.drain_volts)
        held = peak = float(share.max())
        if time is not None and len(time) > 1 and peak > worst.sustained:
            order = np.argsort(-share)
            lasted = np.cumsum(np.gradient(time)[order])
            held = float(share[order[np.searchsorted(lasted, SUSTAINED_SHARE * lasted[-1])]])
        worst = worst_stress([worst, Stress(held, rating.device, peak)])
    return worst


def worst_stress(stresses: Iterable[Stress]) -> Stress:
    """The worst of several."""
    known = [Stress(), *stresses]
    return max(known)._replace(peak=max(s.peak for s in known))
