"""Models of a signal that strays from its template: a transient, and a wandering frequency."""
