"""Array types shared by the layers."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
