import pytest

from qdot import InputError
from qdot.files.text import find_encoding


def decoded(folder, data, stated=None):
    path = folder / "t.csv"
    path.write_bytes(data)
    return data.decode(find_encoding(path, stated, lambda page: f"State {page}."))


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("cp1252", "Zürich"),
        ("cp1252", "São Paulo,Málaga,Besançon,Genève,Tromsø,€5"),
        ("cp1252", "Reykjavík,Þórshöfn"),
        ("cp1250", "Łódź,Kraków,Gdańsk"),
        ("cp1251", "Москва,Казань,Пермь"),
        ("cp1253", "Αθήνα,Πάτρα,Βόλος"),
        ("cp932", "東京,大阪,さいたま"),
        ("gbk", "北京,上海,广州,深圳,重庆,武汉,天津"),
        ("cp949", "서울,부산,대구,인천,광주,대전,울산,수원,창원"),
    ],
)
def test_a_code_page_is_recognised_and_reported(tmp_path, caplog, page, names):
    assert decoded(tmp_path, names.encode(page)) == names
    assert page in caplog.text


@pytest.mark.parametrize(
    ("page", "names"),
    [("cp949", "서울,부산"), ("cp1250", "Plzeň,Třebíč,Budějovice"), ("cp1254", "İzmir,Muş,Muğla")],
)
def test_an_unclear_code_page_is_asked_for(tmp_path, page, names):
    with pytest.raises(InputError, match=f"line 2.*unclear.* in {page}"):
        decoded(tmp_path, b"name\n" + names.encode(page))
    assert decoded(tmp_path, names.encode(page), page) == names


def test_one_foreign_byte_does_not_garble_a_utf8_file(tmp_path):
    with pytest.raises(InputError, match="line 3: the file is UTF-8"):
        decoded(tmp_path, "name\nZürich\n".encode() + "Köln".encode("cp1252"))


def test_a_wrongly_stated_encoding(tmp_path):
    with pytest.raises(InputError, match="unknown encoding 'ansi-ish'"):
        decoded(tmp_path, b"a", "ansi-ish")
    with pytest.raises(InputError, match="line 1: this is not utf-8"):
        decoded(tmp_path, "Köln".encode("cp1252"), "utf-8")
