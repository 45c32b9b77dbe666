"""The editions of the generated C. A stored kernel keeps its own, and so its text.

1  The first.
2  Has vector code for 16-bit formats.
3  Has a licence line, refuses more flags, and uses F16C only if the compiler may.
"""

import hashlib
import re

C_EDITION = 3
C_EDITIONS = range(1, C_EDITION + 1)

_OPENING_COMMENTS = re.compile(r"\A(/\*.*?\*/\n)+", re.DOTALL)
_GUARDS = re.compile(r"^/\* The error bound holds only if .*?\n\n", re.DOTALL | re.MULTILINE)


def code_hash(source: str) -> str:
    """The SHA-256 of NAME.c without its opening comments and its guards against compiler flags.

    Those compute no result, so what was measured on one text is true of all that share this hash.
    """
    code = _GUARDS.sub("", _OPENING_COMMENTS.sub("", source), count=1)
    return hashlib.sha256(code.encode()).hexdigest()
