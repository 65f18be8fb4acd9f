"""SFT bins on request: their protocol, files and simulations, whitening, checks of the noise."""
