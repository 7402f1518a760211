"""The one question of a project's labeling interface that a job decides."""

from dataclasses import dataclass
from typing import Any, Self
from xml.etree import ElementTree

from adasprt.schemas.classes import canonical
from adasprt.schemas.errors import InputError
from adasprt.schemas.text import listed, quote


@dataclass(frozen=True)
class Question:
    """A `Choices` or `Rating` tag. `classes` are spelled as Label Studio stores them."""

    name: str
    about: str
    kind: str
    classes: tuple[str, ...]

    @classmethod
    def find(cls, config: str, name: str | None = None) -> Self:
        """The question of that name, or the only one that can be decided."""
        try:
            tags = list(ElementTree.fromstring(config).iter())
        except ElementTree.ParseError as error:
            raise InputError(f"the project's labeling interface is not XML: {error}") from None
        found = {t.get("name", ""): t for t in tags if t.tag.lower() in ("choices", "rating")}
        if not found:
            raise InputError("the project's labeling interface has no Choices or Rating question")
        if name is not None and name not in found:
            raise InputError(
                f"--question: the project has {listed(list(found))}, not {quote(name)}"
            )
        usable = [key for key, tag in found.items() if not _obstacle(tag)]
        if name is None and len(usable) > 1:
            raise InputError(
                f"--question: a job decides one question; name one of {listed(usable)}"
            )
        if name is None:
            name = (usable or list(found))[0]
        tag = found[name]
        if obstacle := _obstacle(tag):
            raise InputError(f"the question {quote(name)} {obstacle}, so it has no single class")
        return cls(name, _attributes(tag).get("toname", ""), tag.tag.lower(), _classes(tag))

    def label_in(self, result: Any) -> str | None:
        """The class that an annotation's `result` names, if it names exactly one."""
        for item in result if isinstance(result, list) else ():
            match item:
                case {"from_name": self.name, "value": {"choices": [given]} | {"rating": given}}:
                    return self.spelling(str(given))
        return None

    def result_for(self, label: str) -> list[dict[str, Any]]:
        """The `result` that names a class."""
        value = {"rating": int(label)} if self.kind == "rating" else {"choices": [label]}
        return [{"from_name": self.name, "to_name": self.about, "type": self.kind, "value": value}]

    def spelling(self, label: str) -> str | None:
        """The project's name for a class that the daemon may spell otherwise."""
        if label in self.classes:
            return label
        return next((name for name in self.classes if canonical(name) == canonical(label)), None)


def _attributes(tag: ElementTree.Element) -> dict[str, str]:
    return {key.lower(): value for key, value in tag.items()}


def _options(tag: ElementTree.Element) -> list[ElementTree.Element]:
    return [child for child in tag.iter() if child.tag.lower() == "choice"]


def _obstacle(tag: ElementTree.Element) -> str | None:
    attributes = {key: value.lower() for key, value in _attributes(tag).items()}
    if attributes.get("choice") == "multiple":
        return "takes several choices"
    if "true" in (attributes.get("perregion"), attributes.get("peritem")):
        return "is asked for each region or item"
    if attributes.get("value", "").startswith("$"):
        return "takes its choices from each task"
    if any(len(_options(option)) > 1 for option in _options(tag)):
        return "has nested choices"
    return None


def _classes(tag: ElementTree.Element) -> tuple[str, ...]:
    if tag.tag.lower() == "rating":
        stars = _attributes(tag).get("maxrating", "5")
        if not (stars.isdecimal() and len(stars) <= 3):
            raise InputError(f"the Rating's maxRating must be a small number, got {quote(stars)}")
        return tuple(str(star) for star in range(1, int(stars) + 1))
    return tuple(option.get("alias") or option.get("value", "") for option in _options(tag))
