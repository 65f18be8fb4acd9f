"""A pulsar's timing model over one stretch of data: what we can follow, and what is left over."""
