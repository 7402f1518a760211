import pytest

from adasprt.offline.files.workers import read_workers
from adasprt.schemas.errors import InputError
from adasprt.schemas.worker_row import WorkerRow
from tests.offline.files.saving import CONTAINERS, stream

HEADER = "worker,specificity,sensitivity,price\n"
EXPECTED = [WorkerRow("7", 0.811, 0.75, 1200.5), WorkerRow("w", 1, 0.5, 1)]


@pytest.mark.parametrize("save", CONTAINERS)
def test_every_container(save):
    rows = [HEADER.strip().split(","), [7, 0.811, 0.75, 1200.5], ["w", 1, 0.5, None]]
    assert read_workers(stream(save(rows))) == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        "Worker;Specificity;Sensitivity;Price\n7;0,811;0,75;1.200,5\nw;1;,5;1\n",
        'PRICE,Sensitivity,SPECIFICITY,Worker ID\n"1,200.5",75%,81.1 %,7.0\n1,50%,100%,w\n',
        "A\n\nname\tspecificity (%)\tsensitivity (%)\tprice\n7\t81,1\t75\t1\xa0200,5\nw\t100\t50\n",
    ],
)
def test_numbers_as_people_type_them(text):
    assert read_workers(stream(text)) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            HEADER + "w,0.8,80,1",
            "line 2, column 'sensitivity': '80' is not between 0 and 1; .* 80%",
        ),
        (HEADER + "w,nan,0.8,1", "line 2, column 'specificity': 'nan' is not a number"),
        (HEADER + "w,,0.8,1", "line 2, column 'specificity': the cell is empty"),
        (HEADER + "w,0.8,0.8,-1", "column 'price': '-1' is not between"),
        (HEADER + 'w,0.8,0.8,"1,200"', "'1,200' may mean 1200 or 1.2"),
        (HEADER + 'w,"0,8",1,1.200', "'1.200' may mean 1200 or 1.2"),
        (HEADER + "w,0,8,0,8,1", "line 2 has 6 cells"),
        (HEADER + "w,1,1\nw,1,1", "line 3, column 'worker': 'w' is also on line 2"),
        (HEADER + "w,1,1\nAverage,1,1", "line 3: 'Average' is no worker"),
        (HEADER, "no workers"),
        ("worker,specificity\nw,1", "sensitivity is missing"),
        ("worker,specificity,sensitivity,prise\nw,1,1,2", "should it be 'price'"),
    ],
)
def test_errors_name_line_and_column(text, message):
    with pytest.raises(InputError, match=message):
        read_workers(stream(text))


@pytest.mark.parametrize("money", ["${}", "{} \u20ac", "USD {}", "US${}"])
def test_prices_in_one_currency(money):
    rows = f"{HEADER}u,1,1,{money.format('0.05')}\nv,1,1,{money.format('0.02')}\n"
    assert [row.price for row in read_workers(stream(rows))] == [0.05, 0.02]
    with pytest.raises(InputError, match=r"line 4, column 'price': .* use one currency"):
        read_workers(stream(rows + "w,1,1,\xa31\n"))
