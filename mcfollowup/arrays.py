"""Array types shared by the package. Shapes stand in the docstrings."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
