"""Finds the templates and schemes, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def resource_directory(kind: Literal["templates", "schemes"]) -> Path:
    package = Path(__file__).parent
    installed = package / "_data" / kind
    return installed if installed.is_dir() else package.parent / kind
