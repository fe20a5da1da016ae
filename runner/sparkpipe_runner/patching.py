"""Steps into PySpark's own methods, for code that was written for another platform."""

from __future__ import annotations

import functools
import inspect
from typing import Any, Callable


def wrap(owner: type, name: str, wrapper: Callable[..., Any]) -> None:
    """Replaces a method by `wrapper`, which gets the original as its first argument."""
    method = inspect.getattr_static(owner, name)
    original = method.__func__ if isinstance(method, classmethod) else method

    @functools.wraps(original)
    def wrapped(*arguments: Any, **keywords: Any) -> Any:
        return wrapper(original, *arguments, **keywords)

    setattr(owner, name, classmethod(wrapped) if isinstance(method, classmethod) else wrapped)
