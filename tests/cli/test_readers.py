import gzip
import io
import json
import tracemalloc
import unicodedata
from pathlib import Path

import numpy as np
import pytest

from tspindex.cli.layout import Kind, Layout
from tspindex.cli.messages import InputError
from tspindex.cli.readers import Input, source


def gzipped(content, *level):
    """Without a timestamp, which would make test ids differ between processes."""
    return gzip.compress(content, *level, mtime=0)


NAMES = ["Zoë Müller", "NA", "null", "007"]
IDS = ["a", "b", "c", "d"]
TABLE = "id,name,city\na,Zoë Müller,Köln\nb,NA,Cork\nc,null,Rome\nd,007,Oslo\n"
BY_NAME = {"column": "name", "label": "id"}
SAMPLES = {
    "words.txt": ("\n".join(NAMES) + "\n", {}, NAMES, None),
    "table.csv": (TABLE, BY_NAME, NAMES, IDS),
    "table.tsv": (TABLE.replace(",", "\t"), BY_NAME, NAMES, IDS),
    "records.jsonl": (
        "".join(f'{{"id": "{i}", "name": "{name}"}}\n' for i, name in zip(IDS, NAMES, strict=True)),
        BY_NAME,
        NAMES,
        IDS,
    ),
    "genes.fasta": (">a café\nACGT\nacg\n>b\nTT GA\n", {}, ["ACGTACG", "TTGA"], ["a", "b"]),
    "reads.fastq": (
        "@a café\nACg\n+\n@+I\n@b\nTT\nGA\n+b\n+I\n@I\n",
        {},
        ["ACG", "TTGA"],
        ["a", "b"],
    ),
    "array.json": (json.dumps(NAMES, indent=1, ensure_ascii=False) + "\n", {}, NAMES, None),
}
SAVED_AS = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 unmarked": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "trailing blanks": lambda text: text.replace("\n", "  \n").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "no-break space": lambda text: text.replace("ë ", "ë\xa0").encode(),
    "fenced": lambda text: f"```text\n{text}```\n".encode(),
    "gzip": lambda text: gzipped(text.encode()),
}


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize("way", SAVED_AS)
@pytest.mark.parametrize("name", SAMPLES)
def test_a_file_reads_the_same_however_it_was_saved(read_saved, name, way):
    text, flags, objects, labels = SAMPLES[name]
    records = read_saved(name, SAVED_AS[way](text), **flags)
    assert (records.objects, records.labels) == (objects, labels)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_kind_is_told_from_the_content_when_the_name_is_no_help(read_saved, name):
    text, flags, objects, _ = SAMPLES[name]
    assert read_saved("data", text, **flags).objects == objects


@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";"),
        TABLE.replace(",", "|"),
        TABLE.replace(",", ", "),
        "sep=;\n" + TABLE.replace(",", ";"),
        "Customers, by city\n\n" + TABLE,
        "name,,\nExported:,Monday,\n,,\n" + TABLE,
        "Customers, by city\n" + TABLE.replace(",", ";"),
        TABLE.replace("id,name", "ID, Name "),
        TABLE.replace("\n", ",\n"),
        TABLE.replace("NA", '"NA" '),
        TABLE.replace("c,null", "id,name,city\nc,null"),
        TABLE.replace(",Oslo", ""),
        TABLE.replace("Cork", '"Cork,\nIreland"'),
    ],
)
def test_tables_as_spreadsheets_write_them(read_saved, text):
    records = read_saved("table.csv", text, **BY_NAME)
    assert (records.objects, records.labels) == (NAMES, IDS)


@pytest.mark.parametrize(
    ("name", "text", "flags", "objects"),
    [
        ("t.csv", "Report,,\n" + TABLE, {"column": "2"}, NAMES),
        ("t.csv", TABLE, {"column": "2", "no_header": True}, ["name", *NAMES]),
        ("t.csv", "a:b\n1:2\n", {"column": "b", "delimiter": ":"}, ["2"]),
        ("t.csv", "id,name\n1,x\n", {"label": "id"}, ["x"]),
        ("t.csv", 'name\nSmith, J\n"Lee, K"\nname\n', {}, ["Smith, J", "Lee, K", "name"]),
        ("t.csv", "Report\n\nname\nx\ny\n", {"column": "name"}, ["x", "y"]),
        ("t.tsv", 'a\tb\n1\t"So" he said\n', {"column": "b"}, ['"So" he said']),
        ("t.csv", "a,b\nc,d\n", {"input_format": Kind.lines}, ["a,b", "c,d"]),
        ("t.txt", "a\nb\n", {"input_format": Kind.document}, ["a\nb"]),
        ("t.txt", "a\x0cb\nc\u2028d\n", {}, ["a\x0cb", "c\u2028d"]),
        ("t.json", '[\n "a",\n "b"\n]\n', {}, ["a", "b"]),
        ("t.jsonl", '[{"x": "a"}, {"x": "b"}]', {}, ["a", "b"]),
        ("t.jsonl", '{\n "x": "a"\n}\n{\n "x": "b"\n}\n', {}, ["a", "b"]),
        ("t", '["a", "b"]', {}, ["a", "b"]),
        ("t", '[["a"], ["b"]]', {}, [["a"], ["b"]]),
        ("t", '["a"]\n["b"]', {}, ['["a"]', '["b"]']),
        ("t", "@ann\nbob\n+1 555\n", {}, ["@ann", "bob", "+1 555"]),
        ("t", "[1] Lee [ed.]", {}, ["[1] Lee [ed.]"]),
        ("t", "[1, 2]", {"shape": "vector"}, [pytest.approx([1, 2])]),
        ("t", '["a", "b"]', {"shape": "set"}, ['["a", "b"]']),
        ("t.json", '["a"]\n["b"]', {}, [["a"], ["b"]]),
        ("t.csv", "a,b,c\nx,,z\n", {"column": "c b a"}, ["z x"]),
        ("t.jsonl", '{"a": "x", "b": 7}', {"column": "a b"}, ["x 7"]),
        ("t.jsonl", '{"a": "x", "b": 7}', {"shape": "any"}, [{"a": "x", "b": 7}]),
        ("t.jsonl", '{"a": "x", "b": 7}', {"shape": "any", "label": "b"}, ["x"]),
        ("t.jsonl", '{"a": 7}\n{"a": "007"}\n{"a": 1.5}', {}, ["7", "007", "1.5"]),
        ("t.fa", ">a\n  1 ac gt\nac gt   60\n", {}, ["ACGTACGT"]),
        ("t.txt", "é\n£££\n••••••\n".encode("cp1252"), {}, ["é", "£££", "••••••"]),
        ("t.fq", "@a\n\n+\n\n@b\nAC\n+\nII\n", {}, ["AC"]),
        ("t.txt", "мир\n".encode("cp1251"), {"encoding": "cp1251"}, ["мир"]),
    ],
)
def test_other_layouts(read_saved, name, text, flags, objects):
    assert read_saved(name, text, **flags).objects == objects


@pytest.mark.parametrize(
    ("text", "metric"),
    [('"a"', "levenshtein"), ("[1, 2.5]", "euclidean"), ('["a"]', "jaccard"), ("[[1]]", None)],
)
def test_json_values_choose_the_metric(read_saved, text, metric):
    assert read_saved("t.jsonl", text).metric == metric


@pytest.mark.parametrize(
    ("name", "content", "flags", "note"),
    [
        ("t.txt", "café\n".encode("cp1252"), {}, "Windows-1252 ('café')"),
        ("t.csv", 'v\n"1,5"\n', {"shape": "vector"}, "read '1,5' as several numbers"),
        ("t.csv", "2019,2020\n1,2\n", {"shape": "vector"}, "line 1 holds numbers"),
        ("t.json", '{"names": ["Ann", "Bo"]}', {}, "it is one record"),
        ("t.csv", "cat\nbat\n", {}, "took line 1 ('cat') for the header"),
        ("t.csv", "a,b\n1,\n2,x\n", {"column": "b"}, "1 record with no value, starting at line 2"),
        ("t.jsonl", '{"a": "x"}\n\n{"a": null}', {}, "1 record with no value, starting at line 3"),
    ],
)
def test_nothing_is_assumed_or_dropped_in_silence(read_saved, name, content, flags, note, capsys):
    read_saved(name, content, **flags)
    assert note in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "content", "flags", "cause"),
    [
        ("t.txt", "\n \n", {}, "nothing in it"),
        ("t.txt", "a\nжизнь\n".encode("cp1251"), {}, "line 2 is not UTF-8.*--encoding"),
        ("t.txt", "złoty\n".encode("cp1250"), {}, "line 1 is not UTF-8"),
        ("t.txt", "表示能力\n".encode("cp932"), {}, "line 1 is not UTF-8"),
        ("t.txt", "繁抄纪联\n".encode("gbk"), {}, "line 1 is not UTF-8"),
        ("t.txt", "café\n".encode() + b"na\xefve\n", {}, "line 2 is not UTF-8"),
        ("t.txt", b"a\n\xff", {"encoding": "utf-8"}, "line 2 is not valid utf-8"),
        ("t.txt", "a", {"encoding": "klingon"}, "not a text encoding"),
        ("t.txt", bytes(range(256)), {}, "binary"),
        ("t.xlsx", b"PK\x03\x04rest", {}, "workbook"),
        ("t.gz", gzipped(b"cat\n" * 99)[:-9], {}, "cut short"),
        ("t.csv", TABLE, {}, "choose a column with --column: 'id', 'name', 'city'"),
        ("t.csv", TABLE, {"column": "town"}, "no column 'town'; the columns are 'id'"),
        ("t.csv", "a,a\n1,2\n", {"column": "a"}, "columns 1 and 2"),
        ("t.csv", TABLE + "e,Lee, K,Bonn\n", BY_NAME, "line 6 has 4 cells"),
        ("t.csv", TABLE.replace("NA", '"NA'), BY_NAME, "line 3: a quoted cell"),
        ("t.csv", "Report\n\nname\nx\ny\n", {}, "may be a title"),
        ("t.csv", TABLE, {"delimiter": "ab"}, "one character"),
        ("t.jsonl", '"a"\n{"b": }\n', {}, "line 2, column 7"),
        ("t.jsonl", '"a"\n[1]\n', {}, "line 2 has .* but line 1"),
        ("t.jsonl", '{"a": 1, "b": 2}', {}, "choose a field"),
        ("t.jsonl", '{"a": 1}', {"column": "b"}, "no field 'b'"),
        pytest.param("t.jsonl", "[" * 100_000, {}, "nested too deeply", id="nested"),
        ("t.fasta", "ACGT\n", {}, "starts with '>'"),
        ("t.fasta", ">a\n>b\nAC\n", {}, "line 1: 'a' has no sequence"),
        ("t.fasta", ">a\nAC>b\nAC\n", {}, "line 2: '>' cannot"),
        ("t.fasta", ">a\nT0123\n", {}, "line 2: '0' cannot"),
        ("t.fasta", ">a\n40 38 40\n", {}, "line 2: '4' cannot"),
        ("t.fq", "@a\nT01\n+\nI\n", {}, "line 2: '0' cannot"),
        ("t.json", '{"a.jpg": "ff", "b.jpg": "10"}', {"shape": "hash"}, "a single JSON object"),
        ("t.json", '{"a": [1, 2], "b": [3, 4]}', {"shape": "vector"}, "a single JSON object"),
        ("t.json", '{"name": {"0": "Ann"}}', {"shape": "string"}, "a single JSON object"),
        ("t.json", '{"data": [{"name": "Ann"}]}', {}, "a single JSON object"),
        ("t.csv", "name,hash\na,ff\n", {"shape": "hash"}, "choose it with --column"),
        ("t.fasta", ">a\nAC\n", {"column": "x"}, "--column does not apply"),
        ("t.fq", "@a\nACGT\n+\nII\n", {}, "line 1: this read has 4 letters"),
        ("t.fq", "@a\nAC\n", {}, "ends before"),
        ("t.fq", "@a\nAC\n+\nII\nAC\n", {}, "line 5: a FASTQ read starts"),
        ("t", '[\n"a",\n"b"', {}, "cut short"),
        ("t.npy", "text", {}, "not a .npy file"),
        ("t.npy", npy(np.array([{}])), {}, "real numbers, not object"),
        ("t.npy", npy(np.ones((2, 2, 2))), {}, r"shape is \(2, 2, 2\)"),
        ("t.npy", npy(np.ones((9, 9)))[:-1], {}, "cut short"),
        ("t.npy", npy([[1, 2], [np.nan, 3]]), {}, "row 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(read_saved, name, content, flags, cause):
    with pytest.raises(InputError, match=f"^{name}: .*{cause}"):
        read_saved(name, content, **flags)


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "u1"])
def test_vectors_in_any_order_of_bytes_and_axes(read_saved, dtype):
    matrix = np.asfortranarray(np.arange(6).reshape(3, 2).astype(dtype))
    records = read_saved("t.npy.gz", gzipped(npy(matrix)))
    assert np.array_equal(records.objects, matrix)


def test_a_folder_gives_its_text_files_and_names_the_rest(capsys):
    Path("docs/.git").mkdir(parents=True)
    Path("docs/deep").mkdir()
    Path("docs/.git/config").write_text("hidden")
    Path("docs/b.txt").write_bytes("one\r\ntwo\r\n".encode("utf-16"))
    Path("docs/deep/a.rst.gz").write_bytes(gzipped(b"three"))
    Path("docs/deep/loop").symlink_to("..")
    Path("docs/empty.txt").touch()
    Path("docs/film.mp4").write_bytes(bytes(10_000))
    records = Input("docs", Layout()).read()
    assert records.objects == ["one\ntwo", "three"]
    assert records.labels == ["b.txt", "deep/a.rst.gz"]
    assert "'empty.txt', 'film.mp4'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("limit", "name", "content", "cause"),
    [
        ("MAX_BYTES", "t.txt", b"cat\n" * 500, "GiB"),
        ("MAX_BYTES", "t.gz", gzipped(b"cat\n" * 500), "GiB"),
        ("FREE_EXPANSION", "t.gz", gzipped(b"cat\n" * 50_000), "100 times its size"),
        ("MAX_LINES", "t.gz", gzipped(b"\n" * 2000), "1,000 lines"),
        ("MAX_RECORD", "t.txt", b"a" * 2000 + b"\nb\n", "one record"),
        ("MAX_RECORD", "t.fa", b">a\n" + b"ACGT\n" * 500, "sequence at line 1"),
        ("MAX_RECORD", "t.csv", b'a\n"' + b"text\n" * 500 + b'"\n', "cell at line 2"),
        ("MAX_RECORD", "t.jsonl", b"[" + b"1,\n" * 500 + b"1]\n", "value at line 1"),
        ("MAX_RECORD", "t.npy", npy(np.ones((1, 500))), "a row"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_limits(read_saved, limit, name, content, cause, monkeypatch):
    monkeypatch.setattr(source, limit, 1000)
    with pytest.raises(InputError, match=cause):
        read_saved(name, content)


def test_a_gzip_bomb_is_refused_long_before_its_end(read_saved):
    bomb = gzipped(b"a" * 2**24) * 1000  # 16 GiB
    with pytest.raises(InputError, match="line 1 passes the limit of 32 MiB"):
        read_saved("bomb.gz", bomb)


@pytest.mark.parametrize("name", ["t.json", "t"])
def test_an_array_may_be_larger_than_one_value(read_saved, name, monkeypatch):
    monkeypatch.setattr(source, "MAX_RECORD", 1000)
    assert read_saved(name, json.dumps(NAMES * 100)).objects == NAMES * 100
    with pytest.raises(InputError, match="the value at line 1 passes"):
        read_saved(name, json.dumps(["a" * 2000]))


def test_the_encoding_of_a_folder_is_for_the_files_that_need_one():
    Path("docs").mkdir()
    Path("docs/a").write_bytes("café".encode())
    Path("docs/b").write_bytes("мир".encode("cp1251"))
    Path("docs/c.png").write_bytes(b"\x89PNG\x01\x02\x98")
    assert Input("docs", Layout(encoding="cp1251")).read().objects == ["café", "мир"]


def test_a_table_is_read_in_a_few_times_its_size(read_saved):
    table = "id,name,city\n" + "".join(f"{i},Ann Lee {i},Springfield\n" for i in range(10_000))
    tracemalloc.start()
    try:
        read_saved("t.csv", table.encode(), column="name")
        assert tracemalloc.get_traced_memory()[1] < 8 * len(table)
    finally:
        tracemalloc.stop()
