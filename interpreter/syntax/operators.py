"""How tightly the binary operators bind. Unlike in C, `&`, `^` and `|` bind before `==`."""

_LOOSEST_FIRST = (
    ("||",),
    ("&&",),
    ("==", "!="),
    ("<", ">", "<=", ">="),
    ("|",),
    ("^",),
    ("&",),
    ("<<", ">>"),
    ("++", "+", "-", "|+|", "|-|"),
    ("*", "/", "%"),
)
PRECEDENCE = {sign: level for level, signs in enumerate(_LOOSEST_FIRST, 1) for sign in signs}
