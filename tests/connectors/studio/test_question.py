"""Reading a labeling interface, and the results that it gives."""

import pytest

from adasprt.connectors.studio.question import Question
from adasprt.schemas.errors import InputError

OPTIONS = '<View><Choice value="Not spam" alias="ham"/></View><Choice value="a &amp; b"/>'
STARS = '<Rating name="stars" toName="text" maxRating="3"/>'


def choices(attributes="", options=OPTIONS):
    return f'<Choices name="kind" toName="text" {attributes}>{options}</Choices>'


def find(tags, name=None):
    return Question.find(f"<View>{tags}</View>", name)


def test_classes_are_spelled_as_results_store_them():
    question = find(choices('choice="single-radio"'))
    assert question.classes == ("ham", "a & b")
    assert question.label_in(question.result_for("a & b")) == "a & b"
    assert question.spelling("HAM") == "ham"


def test_a_rating_has_a_class_for_each_star():
    question = find(choices('choice="multiple"') + STARS)
    assert question.classes == ("1", "2", "3")
    assert question.result_for("2")[0]["value"] == {"rating": 2}
    assert question.label_in(question.result_for("2")) == "2"


@pytest.mark.parametrize(
    "value", [{"choices": []}, {"choices": ["ham", "a & b"]}, {"choices": [["ham"]]}, "ham", None]
)
def test_a_result_without_one_class_has_no_label(value):
    other = {"from_name": "other", "value": {"choices": ["ham"]}}
    assert find(choices()).label_in([7, other, {"from_name": "kind", "value": value}]) is None


@pytest.mark.parametrize(
    ("tags", "name", "words"),
    [
        ('<Taxonomy name="kind"/>', None, "no Choices or Rating"),
        (choices() + STARS, None, "name one of kind, stars"),
        (choices(), "mood", "has kind, not 'mood'"),
        (choices('choice="multiple"'), None, "several choices"),
        (choices('perRegion="true"'), None, "each region"),
        (choices('value="$options"'), None, "from each task"),
        (choices(options='<Choice value="a"><Choice value="b"/></Choice>'), None, "nested"),
        ("<View>", None, "not XML"),
    ],
)
def test_a_question_that_cannot_be_decided(tags, name, words):
    with pytest.raises(InputError, match=words):
        find(tags, name)
