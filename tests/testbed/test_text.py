import pytest

from testbed.text import decoded

LINES = ["frame: {gap: 500 µs}", "# ±2 ppm, 90°, Größe", "device: “0031”", "total: −10 dBm", "中继"]
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_short_config_keeps_its_signs_in_each_encoding(encoding):
    for line in LINES:
        content = f"rounds: 2\nseed: 1\n{line}\n".encode(encoding, "replace")
        assert decoded(content) == content.decode(encoding)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("padding", ["\x1a", "\0", 100 * "\0"])
def test_padding_at_the_end_of_a_short_file_is_left_out(encoding, padding):
    for text in "rounds: 3\n", "name,x,y,z\nküche,1,2,3\n":
        assert decoded((text + padding).encode(encoding)) == text
