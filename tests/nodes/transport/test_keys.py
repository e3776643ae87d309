import pytest

from nodes.transport.keys import read_keys, write_keys


@pytest.fixture
def folder(tmp_path):
    write_keys(tmp_path)
    return tmp_path


def test_each_side_knows_the_other_and_never_shows_its_secret(folder):
    controller, node = read_keys(folder, "controller"), read_keys(folder, "node")
    assert (controller.peer, node.peer) == (node.public, controller.public)
    assert node.secret.decode() not in repr(node)
    assert [path.stat().st_mode & 0o777 for path in folder.glob("*_secret")] == [0o600, 0o600]


def test_keys_are_never_replaced(folder):
    before = read_keys(folder, "node")
    with pytest.raises(ValueError, match="holds keys already"):
        write_keys(folder)
    assert read_keys(folder, "node") == before


def test_a_key_that_went_through_windows_is_the_same(folder):
    before = read_keys(folder, "node")
    for path in folder.iterdir():
        path.write_bytes(b"\xef\xbb\xbf" + path.read_bytes().replace(b"\n", b"\r\n"))
    assert read_keys(folder, "node") == before


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.chmod(0o644), "chmod 600"),
        (lambda path: path.unlink(), "cannot read .*node.key_secret"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "is damaged"),
        (lambda path: path.write_text("public-key"), "is not a key"),
    ],
)
def test_a_bad_secret_file_is_named(folder, damage, message):
    damage(folder / "node.key_secret")
    with pytest.raises(ValueError, match=message):
        read_keys(folder, "node")
