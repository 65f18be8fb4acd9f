"""The engine for grids, whose templates lie in rows along the frequency axis."""
