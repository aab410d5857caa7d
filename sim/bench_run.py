"""Runs a user's own deck in a worker."""

from skyloom.sim.jobs import Job, Outcome
from skyloom.sim.ngspice import Ngspice


def run_bench(ngspice: Ngspice, job: Job) -> Outcome:
    raise NotImplementedError
