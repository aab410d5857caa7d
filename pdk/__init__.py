"""Facts of SKY130. No process number stands anywhere else."""
