"""One candidate, from data to verdict."""
