"""Source parameters, populations, and the SFT bins of noise and signals."""
