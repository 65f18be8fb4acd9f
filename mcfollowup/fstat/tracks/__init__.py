"""The engine for orbits in short segments: a table of 2F, summed along each template's track."""
