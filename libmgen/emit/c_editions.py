"""The editions of the generated C. A stored kernel keeps its own, and so its text.

1  The first.
2  Has vector code for 16-bit formats.
3  Has a licence line, refuses more flags, and uses F16C only if the compiler may.
"""

import hashlib

from libmgen.emit._render import LICENCE_LINE, render
from libmgen.emit.c_text import break_lines

C_EDITION = 3
C_EDITIONS = range(1, C_EDITION + 1)


def hashes_of_the_same_code(source: str, name: str) -> tuple[str, str]:
    """The SHA-256 of NAME.c, and of that text with the licence and guards of editions 1 and 2.

    Those hold no arithmetic, so what was measured under either hash is true of this code.
    """
    earlier = source.removeprefix(f"/* {LICENCE_LINE} */\n")
    for extended in (False, True):
        new, old = (
            break_lines(render("c/guards.j2", name=name, extended=extended, edition=edition))
            for edition in (C_EDITION, 2)
        )
        earlier = earlier.replace(new, old, 1)
    return hashlib.sha256(source.encode()).hexdigest(), hashlib.sha256(earlier.encode()).hexdigest()
