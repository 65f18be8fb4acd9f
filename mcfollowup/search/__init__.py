"""Finding the loudest templates of a grid, a box or a bank."""
