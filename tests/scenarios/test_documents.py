import re
import unicodedata
from pathlib import Path

import pytest

from proxnav.errors import InputError
from proxnav.scenarios.documents import read_document

BOMB = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(40))


def read(folder, content):
    (folder / "a.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_document(folder / "a.yaml").values


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("a: 0600", 600),
        ("a: {name: 008}", {"name": "008"}),
        ("a: 1:30:00", 5400),
        ("a:\n\u00a0\u00a0b:\u00a02", {"b": 2}),
        ("# Größe, \x92\n".encode("latin-1") + "# \x92\na: 1\n\x1a".encode(), 1),
        ("a: \ufffd", "\ufffd"),
    ],
)
def test_what_is_plain_to_a_reader_is_read_so(tmp_path, content, value):
    assert read(tmp_path, content)["a"] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a: 1:30", "line 1: .* hours or minutes"),
        ("a: {b: 2,5}", "'2,5' has a comma"),
        ("a.b: 1\na: {b: 2}", "a.b is given twice"),
        ("\nname: près".encode("cp1252"), "line 2: .* Save the file as UTF-8"),
        ("a: 1\0\0\0", "not UTF-8 text"),
        ("a:\n\tb: 1", "spaces, not tabs"),
        ('a: "C:\\Users"', "Write a path with /"),
        ("a: !!bool x", "does not fit its !! tag"),
        (BOMB, "the limit is 50,000 values"),
        ("a: " + "[" * 60 + "]" * 60, "nested more than 50"),
        ("#" * 1_000_001, "the limit is 1,000,000 bytes"),
    ],
    ids=range(11),
)
def test_what_is_ambiguous_or_too_large_is_refused_with_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=f"a.yaml.*{message}"):
        read(tmp_path, content)


def test_a_file_with_no_end_is_refused():
    with pytest.raises(InputError, match="too large"):
        read_document(Path("/dev/zero"))


def test_a_circle_is_named_even_through_a_link(tmp_path):
    (tmp_path / "b.yaml").write_text("extends: link.yaml")
    (tmp_path / "link.yaml").symlink_to("a.yaml")
    with pytest.raises(InputError, match=re.escape("a.yaml → b.yaml → link.yaml")):
        read(tmp_path, "extends: b.yaml")


def test_a_path_from_windows_finds_a_file_from_macos(tmp_path):
    file = tmp_path / "my shapes" / unicodedata.normalize("NFD", "Ryūgū.obj")
    file.parent.mkdir()
    file.touch()
    assert file.samefile(read(tmp_path, "target.shape: my shapes\\Ryūgū.obj")["target"]["shape"])
