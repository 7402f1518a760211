import pytest

from adasprt.daemon.settings import load_settings
from adasprt.schemas.errors import InputError

CONFIG = '# Für Mai\ncost = 0.02\nclasses = ["nö", "ja"]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_a_config_file_as_editors_save_it(tmp_path, encoding, end):
    (tmp_path / "c.toml").write_bytes(CONFIG.replace("\n", end).encode(encoding))
    settings = load_settings(config=tmp_path / "c.toml")
    assert (settings.cost, settings.classes) == (0.02, ("nö", "ja"))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CONFIG.encode("cp1252"), "line 1 is not UTF-8"),
        (bytes(100), "this is binary data"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["code page", "binary", "nested"],
)
def test_an_unreadable_config_file_is_named(tmp_path, data, message):
    (tmp_path / "c.toml").write_bytes(data)
    with pytest.raises(InputError, match=f"c.toml: {message}"):
        load_settings(config=tmp_path / "c.toml")
