"""The wide path: an FFT in each segment on a coarse grid, and sums along a fine one."""
