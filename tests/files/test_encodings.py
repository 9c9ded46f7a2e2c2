"""Text that is not UTF-8 is read right, or the guess is named."""

import pytest
from support import first, read, tiny, written

from qbipw import DataError
from qbipw.files import encodings

WORDS = [
    ("cp1252", "Liège", "Namur"),
    ("cp1252", "España", "Århus"),
    ("cp1251", "Київ", "Рівне"),
    ("iso8859-2", "śląskie", "łódzkie"),
    ("cp1250", "PÓŁNOC", "Plzeň"),
    ("cp1257", "Rīga", "Šiauliai"),
    ("cp852", "Łódź", "Śląsk"),
    ("cp932", "東京", "大阪"),
    ("gbk", "女", "男"),
    ("cp949", "서울", "부산"),
    ("cp1253", "Αθήνα", "Πάτρα"),
]


def sources(folder, a, b, encoding, other="utf-8"):
    sample = written(folder / "s.csv", f"g,y / {a},10 / {a},10 / {b},20 / {b},20", encoding)
    reference = written(folder / "r.csv", f"g,w / {a},40 / {b},30 / {b},30", other)
    return {"path": sample}, {"path": reference}


def guesses(result):
    return [text for text in result.warnings if "`encoding`" in text]


@pytest.mark.parametrize(("encoding", "a", "b"), WORDS)
@pytest.mark.parametrize("is_sample", [True, False])
def test_the_other_sources_levels_settle_it(tmp_path, encoding, a, b, is_sample):
    both = sources(tmp_path, a, b, *(encoding, "utf-8")[:: 1 if is_sample else -1])
    pooled = {"g": {"pool": {"min_units": 1}}}
    result = tiny(tmp_path, *both, "g", variables=pooled, statistics={"domains": "g"})
    assert first(result) == pytest.approx(16)
    assert set(result.estimates["domain_level"].dropna()) == {a, b}
    assert not guesses(result)


@pytest.mark.parametrize(("encoding", "a", "b"), WORDS)
def test_so_do_the_configs_words(tmp_path, encoding, a, b):
    sample = sources(tmp_path, a, b, encoding)[0]
    result = tiny(tmp_path, sample, {"totals": {"g": {a: 400, b: 600}}}, "g")
    assert (first(result), guesses(result)) == (pytest.approx(16), [])
    header = written(tmp_path / "t.csv", f"{a},{b} / 1,2", encoding)
    assert list(read(header, a, b)[b].numbers()) == [2]


@pytest.mark.parametrize(("encoding", "a", "b"), WORDS)
def test_a_guess_that_nothing_confirms_is_named(tmp_path, encoding, a, b):
    sample, reference = sources(tmp_path, a, b, encoding, encoding)
    result = tiny(tmp_path, sample, reference, "g")
    assert first(result) == pytest.approx(16)
    assert len(guesses(result)) == 2
    assert not guesses(tiny(tmp_path, {**sample, "encoding": encoding}, reference, "g"))


def test_no_warning_where_the_guess_changes_nothing(tmp_path):
    text = "x;y;name / 1;1\u00a0000;Łódź / 2;2\u00a0000;b / 3;3\u00a0000;c / 2;2\u00a0000;d"
    result = tiny(tmp_path, {"path": written(tmp_path / "s.csv", text, "cp1250")})
    assert (first(result), guesses(result)) == (pytest.approx(2000), [])


def test_pounds_are_not_a_polish_letter(tmp_path):
    table = read(written(tmp_path / "t.csv", "v / £5 / £7", "cp1252"), "v")
    assert list(table["v"].numbers()) == [5, 7]


@pytest.mark.parametrize("word", ["Łódź", "Київ", "北海道"])
def test_utf_8_with_a_stray_byte_far_down(tmp_path, monkeypatch, word):
    monkeypatch.setattr(encodings, "_BLOCK", 31)
    (path := tmp_path / "t.csv").write_bytes(sound := ("a,b\n" + f"{word},1\n" * 200).encode())
    assert read(path, "a").origin.encoding == "utf-8"
    path.write_bytes(sound + b"\xe9,2\n")
    with pytest.raises(DataError, match="mixes encodings"):
        read(path, "a")
