"""When consecutive TCP segments may leave a port as one large frame."""

from typing import Literal, get_args

Coalesce = Literal["auto", "always", "never"]
COALESCE_MODES: tuple[Coalesce, ...] = get_args(Coalesce)
