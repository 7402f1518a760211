"""The costs of mistakes, and the priors of many classes."""

import pytest

from adasprt.daemon.settings import load_settings
from adasprt.schemas.classes import Classes
from adasprt.schemas.errors import InputError
from adasprt.schemas.rules import Rules

ABC = ("a", "b", "c")
MATRIX = ((0, 1, 1), (1, 0, 1), (8, 4, 0))


def test_weights_default_to_ones_for_any_number_of_classes():
    assert Rules().error_weights == (1, 1)
    assert Rules().changed(classes=ABC).cost_matrix == ((0, 1, 1), (1, 0, 1), (1, 1, 0))


def test_a_matrix_of_two_classes_is_their_weights():
    assert Rules(error_costs=((0, 2), (5, 0))) == Rules(error_weights=(2, 5))


def test_weights_and_a_matrix_replace_each_other_but_are_not_given_together():
    weighted = Rules(classes=ABC, error_weights=(1, 2, 3))
    assert weighted.changed(error_costs=MATRIX).cost_matrix == MATRIX
    assert weighted.changed(error_costs=MATRIX).changed(error_weights=(1, 2, 3)) == weighted
    with pytest.raises(InputError, match="in place of error_weights"):
        Rules(classes=ABC, error_weights=(1, 2, 3), error_costs=MATRIX)


def test_a_matrix_is_read_from_text_and_from_a_file(tmp_path):
    config = tmp_path / "adasprt.toml"
    config.write_text("error_costs = [[0, 1, 1], [1, 0, 1], [8, 4, 0]]\n")
    assert load_settings({}, config).rules_for(ABC).error_costs == MATRIX
    flags = {"classes": "a,b,c", "error_costs": "0,1,1; 1, 0, 1;8,4,0;"}
    assert load_settings(flags).rules.error_costs == MATRIX


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1;1,0", "3 classes need 3 rows of 3 numbers.*got 2 rows"),
        ("0,1,1,1,0,1,8,4,0", "got 1 row;"),
        ("0,1,1;1,0;8,4,0", r"row 2 \('b'\) has 2"),
        ("0,1,1;1,0,-1;8,4,0", "has -1"),
        ("0,1,1;1,0,nan;8,4,0", "has nan"),
        ("0,1,1;1,0,1;8,4,2", "a right decision costs 0"),
        ("0,0,1;1,0,1;8,0,0", "deciding 'b' never costs"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cause(text, cause):
    with pytest.raises(InputError, match=f"^error_costs: .*{cause}"):
        load_settings({"classes": "a,b,c", "error_costs": text})


def test_classes_left_out_of_a_prior_share_what_remains():
    assert Classes(ABC).probabilities({"B": 0.8}) == pytest.approx((0.1, 0.8, 0.1))


def test_true_is_no_name_for_the_class_1_among_many():
    classes = Classes(("0", "1", "2"))
    assert [classes.index(label) for label in (2, 1.0, "0")] == [2, 1, 0]
    with pytest.raises(InputError, match="not one of the classes"):
        classes.index(True)
