"""From a reply to its class and strength."""

import math
import random

import pytest

from adasprt.connectors.models.replies import Alternative, ReplyReader, Token

MAIL = ReplyReader(("ham", "spam"))


@pytest.mark.parametrize(
    "reply",
    [
        "spam",
        " Spam.\n",
        '"SPAM"',
        "**spam**",
        "`spam`!",
        '["spam"]',
        "```\nspam\n```",
        "Label: spam",
        "**Answer:** Spam",
        "This message is spam.",
        "It's spam",
        'The answer is: "spam".',
        "Spam. It is not ham, as it asks for money.",
        "Spam, because it asks for money.",
        "Spam - it asks for money",
        "Ham would greet you by name.\n\nFinal answer: spam",
        "<think>ham? No.</think>\nspam",
        '{"label": "spam"}',
        '{"Class": "Spam", "why": "ham"}',
        '{"kind": "spam", "confidence": 1}',
        '{"result": {"label": ["spam"]}}',
        'Here it is:\n```json\n{"why": "no {ham}", "label": "spam"}\n```',
    ],
)
def test_a_class_is_found_where_the_reply_gives_it(reply):
    named = MAIL.label(reply)
    assert (named.label, reply[named.at :][:4].lower()) == ("spam", "spam")


@pytest.mark.parametrize(
    "reply",
    [
        "",
        "eggs",
        "hamster",
        "not spam",
        "This is not spam.",
        "It isn't spam",
        "Spam?",
        "ham or spam",
        "ham, spam",
        "Spam, or perhaps ham.",
        "ham\nspam",
        "I cannot tell whether this is spam.",
        "<think>spam",
        '{"label": null, "unless": "spam"}',
        '{"label": "unsure"}',
        '{"spam": false}',
        '{"a": "ham", "b": "spam"}',
        '{"label": "ham"} {"label": "spam"}',
        '{"label": ["ham", "spam"]}',
        '{"label": "spa',
        '{"a":' * 5000,
    ],
    ids=lambda reply: reply[:40],
)
def test_a_reply_that_only_mentions_a_class_names_none(reply):
    assert MAIL.label(reply) is None


@pytest.mark.parametrize(
    ("classes", "reply", "label"),
    [
        (("spam", "not spam"), "This is not spam.", "not spam"),
        (("0", "1"), '{"label": 1}', "1"),
        (("0", "1"), '{"spam": false}', "0"),
        (("0", "1"), '{"why": "unsure", "confidence": 1}', None),
        (("0", "1"), "0.1", None),
        (("0", "1"), ".1", None),
        (("0", "1"), "1,000 times over", None),
        (("0", "1"), "1. Read the text.\n2. Think.", None),
        (("A", "B"), "The answer is A", "A"),
        (("A", "B"), "It is a B.", "B"),
        (("A", "B"), "This is a hard one", None),
        (("C", "C#"), "**C#**", "C#"),
        (("yes", "no"), "No idea.", None),
        (("yes", "no"), "Yes, it does.", "yes"),
        (("Café", "Tee"), "CAFE\u0301", "Café"),
    ],
)
def test_classes_that_are_easily_mistaken(classes, reply, label):
    named = ReplyReader(classes).label(reply)
    assert (named and named.label) == label


def test_the_end_of_a_reply_that_was_cut_short_is_not_trusted():
    assert MAIL.label("Let me see. Spam", cut_short=True) is None
    assert MAIL.label("Spam. It asks for", cut_short=True).label == "spam"


def tokens(*pieces):
    """A piece is a sure token, or the probabilities at one place with the chosen token first."""
    made = []
    for piece in pieces:
        shares = {piece: 1} if isinstance(piece, str) else piece
        top = [Alternative(token, math.log(share)) for token, share in shares.items()]
        made.append(Token(top[0].token, top[0].logprob, top))
    return made


@pytest.mark.parametrize(
    ("reader", "reply", "pieces", "odds"),
    [
        (MAIL, "spam", [{"spam": 0.9}], 9),
        (MAIL, "spam", [{"sp": 0.5, " Spam": 0.3, "ham": 0.1, "I": 0.1}, "am"], 8),
        (MAIL, "ham", [{"ham": 0.6, "The": 0.3}], 6),
        (MAIL, "ham", [{"ham": 1, "The": 1e-9}], 1e9),
        (MAIL, "ham", ["<think>", {"ham": 0.5}, "</think>", {"ham": 0.8, "spam": 0.2}], 4),
        (
            MAIL,
            '{"label":"ham","why":"ham"}',
            [{'{"': 0.3}, 'label":', {'"ham': 0.75, '"spam': 0.25}, '","why":"', "ham", '"}'],
            3,
        ),
        (ReplyReader(("type a", "type b")), "type b", [{"type": 0.2}, {" b": 0.8, " a": 0.2}], 4),
    ],
)
def test_strength_is_the_log_odds_where_the_classes_part(reader, reply, pieces, odds):
    strength = reader.strength(reply, reader.label(reply), tokens(*pieces))
    assert strength == pytest.approx(math.log(odds), abs=1e-3)


def test_no_tokens_give_no_strength_and_certainty_a_finite_one():
    named = MAIL.label("ham")
    assert MAIL.strength("ham", named, []) is None
    assert 30 < MAIL.strength("ham", named, [Token("ham", 0.0)]) < 100
    assert -100 < MAIL.strength("ham", named, [Token("ham", -9999.0)]) < -30


def test_any_reply_is_read_without_an_error():
    pieces = [
        *'{}[]":,. \n*\u0130\ud800\\',
        "ham",
        "spam",
        "label",
        "</think>",
        "```",
        "It is ",
        "1e999",
    ]
    draw = random.Random(0)
    for _ in range(3000):
        parts = draw.choices(pieces, k=draw.randrange(9))
        if named := MAIL.label(reply := "".join(parts)):
            assert named.label in reply
            MAIL.strength(reply, named, tokens(*parts))
