"""The optional ``lal`` extra."""

import warnings
from importlib import import_module
from typing import Any

from mcfollowup.errors import InputError


def import_extra(module: str, purpose: str) -> Any:
    """Import a module of the extra, or say that `purpose` needs it and how to install it."""
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Wswiglal-redir-stdio")  # LAL's notice to notebooks
            return import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the lal extra ({error}). Run pip install '.[lal]' in the folder of "
            "the mcfollowup project."
        ) from None
