"""The arguments that the library's messages speak of, as the flags that stand for them."""

from collections.abc import Container
from functools import partial

from ..stations.errors import Mention, Message

_OTHER_NAMES = {"times": "time", "random_seed": "seed", "sites": "targets"}
"""A command's name for an argument, where it has no flag of the argument's own name."""


def flag(name: str) -> str:
    """Write an option's name as it is typed."""
    return f"-{name}" if name == "n" else "--" + name.replace("_", "-")


def _with_value(name: str, value: object) -> str:
    if value is None or value is True:
        return flag(name)
    if value is False:
        return flag(f"no_{name}")
    if isinstance(value, list):
        return " ".join(_with_value(name, each) for each in value)
    is_word = isinstance(value, str) and value.replace("-", "_").isidentifier() and value[0] != "-"
    return f"{flag(name)} {value}" if is_word else f"{flag(name)}={value!r}"


def _spelled(options: Container[str], prefix: str, mention: Mention) -> str:
    names = prefix + mention.name, mention.name, _OTHER_NAMES.get(mention.name, "")
    name = next((name for name in names if name in options), None)
    return mention.text if name is None else _with_value(name, mention.value)


def in_flags(message: object, options: Container[str], prefix: str = "") -> str:
    """Give the text of a message, an error or a warning, with flags for the arguments in it.

    `options` are those of the command that is running; other arguments stay as in Python. An
    option whose name begins with `prefix` is preferred.
    """
    text = getattr(message, "message", message)
    if not isinstance(text, Message):
        return str(message)
    return text.spelled(partial(_spelled, options, prefix))
