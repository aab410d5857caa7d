import pytest

from skyloom.base.errors import InputError, ToolError
from skyloom.pdk.deck import drc_deck, magic_tech


@pytest.fixture
def cold_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SKYLOOM_CACHE", str(tmp_path / "cache"))
    monkeypatch.delenv("SKYLOOM_PRECHECK_WHEEL", raising=False)
    return tmp_path / "cache"


def test_the_deck_and_magics_rules_are_fetched():
    assert "SKY130 DRC runset" in drc_deck().read_text()
    assert "sky130A" in magic_tech().read_text()


def test_a_wheel_with_another_hash_is_refused(cold_cache, tmp_path, monkeypatch):
    (tmp_path / "other.whl").write_bytes(b"PK")
    monkeypatch.setenv("SKYLOOM_PRECHECK_WHEEL", str(tmp_path / "other.whl"))
    with pytest.raises(InputError, match="is not the cf-precheck"):
        drc_deck()
    assert not list(cold_cache.rglob("*.drc"))


def test_without_an_index_the_way_out_is_named(cold_cache, monkeypatch):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(cold_cache.parent))
    with pytest.raises(ToolError, match="SKYLOOM_PRECHECK_WHEEL"):
        drc_deck()


def test_the_users_own_pdk_gives_its_deck(cold_cache, tmp_path, monkeypatch):
    tech = tmp_path / "sky130A/libs.tech"
    for name in ("combined/sky130.lib.spice", "klayout/drc/sky130A_mr.drc"):
        (tech / name).parent.mkdir(parents=True)
        (tech / name).touch()
    monkeypatch.setenv("SKYLOOM_PDK", str(tmp_path))
    assert drc_deck().samefile(tech / "klayout/drc/sky130A_mr.drc")
