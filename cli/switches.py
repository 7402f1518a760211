"""Settings that are on or off, as flags with or without a value."""

from collections.abc import Sequence

from adasprt.schemas.rules import Rules

_RULES = Rules()
_SWITCHES = {
    f"--{name.replace('_', '-')}"
    for name in Rules.__struct_fields__
    if isinstance(getattr(_RULES, name), bool)
}
_VALUES = {"true", "false", "yes", "no", "on", "off", "t", "f", "y", "n", "1", "0"}


def with_values(words: Sequence[str]) -> list[str]:
    """The arguments, with `=true` added to each switch that no value follows."""
    found = list(words)
    for at, (word, following) in enumerate(zip(words, [*words[1:], ""], strict=False)):
        if word == "--":
            break
        if word in _SWITCHES and following.lower() not in _VALUES:
            found[at] = f"{word}=true"
    return found
