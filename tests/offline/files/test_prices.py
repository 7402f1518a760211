import pytest

from adasprt.offline.files.prices import read_prices
from adasprt.schemas.errors import InputError


@pytest.mark.parametrize(
    "content",
    [
        b"worker,price\nbig,0.02\nsmall,0\n",
        b"\xef\xbb\xbfPrice (USD);Worker\r\n0,02;big\r\n0;small\r\n\r\n",
        "worker\tnote\tprice\n big\tx\t2e-2\nsmall\t\t0\n".encode("utf-16"),
        b'[{"worker": "big", "price": 0.02}, {"worker": "small", "price": 0}]',
    ],
)
def test_reads_prices_as_people_save_them(tmp_path, content):
    (tmp_path / "prices.csv").write_bytes(content)
    assert read_prices(tmp_path / "prices.csv") == {"big": 0.02, "small": 0}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("worker,price\na,1\nb,\n", "line 3.*the price of 'b' is missing"),
        ("worker,price\na,nan\n", "line 2.*nan"),
        ("worker,price\na,-1\n", "not between 0 and"),
        ("worker,price\na,1\na,2\n", "'a' is also on line 2"),
        ("worker,speed\na,1\n", "needs the columns worker and price"),
        ("worker,price\na,1\nTotal,1\n", "is no worker"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(tmp_path, text, message):
    (tmp_path / "prices.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        read_prices(tmp_path / "prices.csv")
