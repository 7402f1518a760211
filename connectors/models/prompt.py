"""A prompt, and filling it in with an object's fields."""

import re
from collections.abc import Mapping

#: Other braces, such as those of a JSON example, are text.
_FIELD = r"\{(\w[\w .-]*)\}"


class Prompt:
    """Text in which `{name}` stands for a column. A value is put in as it is, and never read.

    In a prompt that has `{{`, doubled braces stand for single ones, as in Python's `format`.
    """

    def __init__(self, text: str) -> None:
        self._text = text
        self._pattern = re.compile(rf"\{{\{{|\}}\}}|{_FIELD}" if "{{" in text else _FIELD)
        self.fields = tuple(dict.fromkeys(filter(None, self._pattern.findall(text))))

    def fill(self, values: Mapping[str, str]) -> str:
        return self._pattern.sub(lambda m: values[m[1]] if m[1] else m[0][0], self._text)
