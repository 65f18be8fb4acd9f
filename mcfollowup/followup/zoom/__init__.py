"""The paper's Methods 1 and 2: one coherent search, just long enough to decide."""
