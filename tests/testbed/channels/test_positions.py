import pytest

from testbed.channels.positions import read_positions
from testbed.errors import InputError


@pytest.mark.parametrize(
    "content",
    [
        b"name,x,y,z\ndoor,1.5,2,-0.25\ndesk,3,4,1\nTotal,4.5,6,0.75\nAVERAGE:,2.25,,\n",
        b"name,x,y,z\ndoor,1.5,2,-0.25\ndesk,3,4,1\n",
        b"name,x,y,z\n,[m],[m],[m]\ndoor,150e-2 m,2,-0.25\ndesk,3,4,1\n",
        "Positions\r\n\r\nName;X (m);Y (m);Z (m)\r\ndoor;1,5;2;−0,25\r\n;;;\r\ndesk;3;4;1".encode(
            "utf-16"
        ),
        b'\xef\xbb\xbfz\tx\ty\tname\tnote\n-0.25\t1.5\t2\t"door"\topen, now\n1\t3\t4\tdesk\n',
    ],
)
def test_a_file_as_spreadsheets_save_it_gives_the_same_positions(tmp_path, content):
    (tmp_path / "p.csv").write_bytes(content)
    assert list(read_positions(tmp_path / "p.csv").items()) == [
        ("door", (1.5, 2, -0.25)),
        ("desk", (3, 4, 1)),
    ]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,x,y\na,1,2", "header with the columns name,x,y,z"),
        ("name,x (cm),y (cm),z (cm)\na,1,2,3", "in metres"),
        ("name,x,y,z\na,1,5,2,3", "line 2: 5 values stand under 4 headings"),
        ("name,x,y,z\na,1,2,3\na,1,2,3", "line 3: a is given twice"),
        ('name,x,y,z\na,"1,200",2.5,3', "line 2: '1,200' is ambiguous"),
        ("name,x,y,z\n# none yet", "no position"),
        ("name,x,y,z\na,1,nan,3", "line 2: y is 'nan'"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, cause):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_positions(tmp_path / "p.csv")
