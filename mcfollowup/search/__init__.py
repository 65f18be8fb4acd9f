"""Demodulation, and the coherent and StackSlide F-statistic."""
