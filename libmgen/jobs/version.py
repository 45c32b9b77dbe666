"""Tells whether two installations of libmgen would compute the same thing."""

from functools import cache
from importlib import metadata

from libmgen._cache import code_digest, digest_on_disk


def exact_version() -> str:
    """The release and a digest of the files, since checkouts between releases share a number."""
    return f"{_release()}+{code_digest()[:12]}"


def standing_version() -> str:
    """For a process that has run for long, and starts children from the files as they are now."""
    return exact_version() + ("" if digest_on_disk() == code_digest() else ", since edited")


def same_code(one: str, other: str) -> bool:
    """A checkout that is not installed knows no release."""
    return one.partition("+")[2] == other.partition("+")[2]


@cache
def _release() -> str:
    try:
        return metadata.version("libmgen")
    except metadata.PackageNotFoundError:
        return "0"
