"""ngspice through PySpice: benches, workers, waveforms and limits."""
