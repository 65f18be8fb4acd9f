"""Models of a signal that strays from its template: a glitch, a transient, a wandering spin."""
