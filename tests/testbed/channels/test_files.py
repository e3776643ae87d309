import io

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as hnp

from testbed.channels import read_channels
from testbed.channels.named import MAX_DESTINATIONS, MAX_FILE_BYTES, MAX_RELAYS
from testbed.channels.sheet import MAX_LINE_LENGTH, MAX_LINES
from testbed.errors import InputError

CLEAN = """\
from,to,re,im
source,relay-1,3.1e-7,-2.0e-7
source,relay-2,0.5,0
relay-1,dest-1,1.25,0.4
relay-2,dest-1,0,-1
relay-2,dest-3,2,0
source,dest-2,0.2,0.1
"""
F = np.array([3.1e-7 - 2.0e-7j, 0.5])
G = np.array([[1.25 + 0.4j, -1j], [0, 0], [0, 2]])
D = np.array([0, 0.2 + 0.1j, 0])
NAMES = {"relays": ("relay-1", "relay-2"), "destinations": ("dest-1", "dest-2", "dest-3")}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, suffix=".csv", **options):
        path = tmp_path / f"channels{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_channels(path, **options)

    return write_and_read


def saved(suffix, **changes):
    arrays = {k: v for k, v in {"f": F, "g": G, "d": D, **changes}.items() if v is not None}
    file = io.BytesIO()
    if suffix == ".npz":
        np.savez_compressed(file, **arrays)
    elif suffix == ".h5":
        with h5py.File(file, "w") as datasets:
            for name, array in arrays.items():
                datasets.create_dataset(f"lab/monday/{name}", data=array, compression="gzip")
    else:
        scipy.io.savemat(file, arrays, do_compression=True)
    return file.getvalue()


def each_row(change):
    return "".join(",".join(change(line.split(","))) + "\n" for line in CLEAN.splitlines())


def with_gains(headings, written):
    rows = [line.split(",") for line in CLEAN.splitlines()[1:]]
    lines = (f"{a},{b},{written(complex(float(re), float(im)))}\n" for a, b, re, im in rows)
    return f"from,to,{headings}\n" + "".join(lines)


def assert_is_the_clean_network(named):
    assert (named.relays, named.destinations) == tuple(NAMES.values())
    for found, expected in zip("fgd", (F, G, D), strict=True):
        assert np.array_equal(getattr(named.channels, found), expected)


SAVED_AS = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": each_row(lambda row: [f'"{c.replace(".", ",")}"' for c in row]),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned by spaces": CLEAN.replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": ("Kanäle\n" + CLEAN).encode("cp1252"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "capitals": CLEAN.upper(),
    "spaces": CLEAN.replace(",", " ,\xa0"),
    "names with spaces": CLEAN.replace("relay-", "Relay "),
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,,\n"),
    "a title": 'Links from lab 2, to the 19" rack\nsep=,\n\n' + CLEAN,
    "comments": "# " + CLEAN + '# measured twice,"roughly\n',
    "a row of units": CLEAN.replace("im\n", "im\n,,[-],[-]\n"),
    "columns reversed": each_row(reversed),
    "other columns": each_row(lambda row: ["", *row, "note"]),
    "full-width letters": CLEAN.replace("source", "ｓｏｕｒｃｅ", 1),
    "typographic minus": CLEAN.replace("-", "−"),
    "tx and rx": CLEAN.replace("from,to,re,im", "TX,RX,real,imag"),
    "a row of totals": CLEAN + "Total,,3.95,-0.5\n",
    "a column from Python": with_gains("h", str),
    "a column from MATLAB": with_gains("S21", lambda h: f"{h.real} + {h.imag}i"),
    "a column from Excel": with_gains("gain", lambda h: f'"{h:G}"'.replace(".", ",")),
    "spare columns with known names": each_row(
        lambda row: row + (["tx", "rx", "mag", "phase_rad"] if "re" in row else ["1"] * 4)
    ),
}


@pytest.mark.parametrize("names", [{}, NAMES], ids=["inferred", "given"])
@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_reads_the_same_however_it_was_saved(read, form, names):
    assert_is_the_clean_network(read(SAVED_AS[form], **names))


def test_gain_and_phase_are_an_amplitude_in_decibels_and_degrees(read):
    named = read("From;To;Gain (dB);Phase (°)\nsource;desk;-20 dB;90°\n", noise=0.25)
    assert named.channels.d == pytest.approx([0.1j])
    assert named.channels.destination_noise.tolist() == [0.25]


@pytest.mark.parametrize(
    ("headings", "written"),
    [
        ("gain_db,Phase (rad)", lambda h: f"{20 * np.log10(abs(h))},{np.angle(h)}"),
        ("amplitude,phase_deg", lambda h: f"{abs(h)},{np.angle(h, deg=True)}"),
        ("Magnitude,Angle [rad]", lambda h: f"{abs(h)},{np.angle(h)} rad"),
    ],
)
def test_a_polar_gain_is_read_in_the_units_of_its_headings(read, headings, written):
    assert read(with_gains(headings, written)).channels.g == pytest.approx(G)


def test_given_names_fix_the_order_and_may_have_no_rows(read):
    named = read(CLEAN, relays=["Relay-2", "spare", "relay-1"], destinations=NAMES["destinations"])
    assert named.relays == ("Relay-2", "spare", "relay-1")
    assert named.channels.f.tolist() == [F[1], 0, F[0]]


def test_roles_are_inferred_from_who_sends_and_put_in_natural_order(read):
    rows = ["source,relay-10", "source,relay-9", "Door,desk10", "source,desk2", "source,door"]
    named = read("from,to,re,im\n" + "".join(f"{row},1,0\n" for row in rows))
    assert named.relays == ("Door", "relay-9", "relay-10")
    assert named.destinations == ("desk2", "desk10")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("Source,Relay-1,1,0", "from source to relay-1 is already given in line 2"),
        ("relay-1,relay-2,1,0", "no link from relay-1 to relay-2"),
        ("dest-1,relay-1,1,0", "no link from dest-1 to relay-1"),
        ("relay-1,source,1,0", "no link from relay-1 to source"),
        ("relya-1,dest-2,1,0", "Did you mean relay-1"),
        ("relay-1,dset-2,1,0", "Did you mean dest-2"),
        ("source,**dest-1**,1,0", "Did you mean dest-1"),
        ("<b>relay-1</b>&nbsp;,dest-2,1,0", "Did you mean relay-1"),
        ("sorce,dest-1,1,0", "Did you mean source"),
        ("source,dest-1,NaN,0", "re is 'NaN'"),
        ("source,dest-1,0,1e999", "im is '1e999'"),
        ("source,dest-1,1", "im is empty"),
        ("source,dest-1,1,5,2,5", "decimal commas"),
        ('source,dest-1,"1,500",0', "ambiguous"),
        ('source,"dest-1,1,0', "never closed"),
        ("source,\x1b[1mdest-1,1,0", "control code"),
    ],
)
@pytest.mark.parametrize("names", [{}, NAMES], ids=["inferred", "given"])
def test_a_bad_row_is_named_by_file_line_and_cause(read, row, cause, names):
    with pytest.raises(InputError, match=rf"channels\.csv: line 8: .*{cause}"):
        read(CLEAN + row + "\n", **names)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("from,to,re,im\n", "no links"),
        (CLEAN.partition("\n")[2], "no known headings"),
        (CLEAN.replace("from", "form"), "line 1: there is no column from .only 'form'"),
        ("from,to,gain,phase\nsource,a,1,0", "no column"),
        ("from,to,gain_db,phase\nsource,a,1,0", "only 'phase'.*phase_deg or phase_rad"),
        ("from,to,gain\nsource,a,-80", "no column"),
        ("from,to,amplitude,phase_deg\nsource,a,-80,0", "name the column gain_db"),
        ("from,to,amplitude,phase_deg\n,,dB,deg\nsource,a,3,0", "amplitude is not in dB"),
        ("from,to,h1,h2\nsource,a,1+2j,3i", "several columns"),
        ("from,to,h\nsource,a,1+2j\nsource,b,nan", "line 3: the gain is 'nan'"),
        ("from,to,re,im,re\n", "re appears twice"),
        ("from,to,re,im,gain_db,phase_deg\n", "Keep one pair"),
        ("from,to,gain_db,phase_deg\nsource,a,9000,0", "above the limit"),
        (CLEAN.replace("source", "tx"), "named 'source'"),
        ("from,to,re,im\nsource,relay-1,1,0", "no destination"),
        (b"PK\x03\x04\x14\0\0\0\x08", "not a text file"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize(
    ("suffix", "content", "advice"),
    [
        (".npy", b"\x93NUMPY\x01\0v\0", "only one array.*numpy.savez"),
        (".xlsx", b"PK\x03\x04\x14\0\0\0", "workbook.*as CSV"),
    ],
)
def test_another_format_is_named_with_a_way_to_convert_it(read, suffix, content, advice):
    with pytest.raises(InputError, match=advice):
        read(content, suffix)
    assert_is_the_clean_network(read(CLEAN, suffix))


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        read_channels(tmp_path / "absent.csv")


def test_sizes_past_the_limits_are_refused(read):
    with pytest.raises(InputError, match="larger than the limit"):
        read(bytes(MAX_FILE_BYTES + 1))
    with pytest.raises(InputError, match=f"limit of {MAX_RELAYS}"):
        read(CLEAN + "".join(f"r{r},dest-1,1,0\n" for r in range(MAX_RELAYS)))
    for suffix in (".npz", ".mat", ".h5"):
        with pytest.raises(InputError, match="unpack to more than the limit"):
            read(saved(suffix, g=np.zeros((2100, 1000), dtype=complex)), suffix)


def test_a_table_past_a_limit_is_refused_before_its_rows_are_all_read(read):
    """Each ends in a bad row, which would give another error."""
    nodes = "".join(f"source,d{n},1,0\n" for n in range(MAX_RELAYS + MAX_DESTINATIONS))
    for rows, cause in [
        ("\n" * MAX_LINES, "more lines than the limit"),
        ("," * MAX_LINE_LENGTH + "\n", "line 8: it is longer than the limit"),
        (nodes, "more nodes than the limit"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(CLEAN + rows + "source\n")


@pytest.mark.parametrize("options", [{"format": "4"}, {"oned_as": "column"}], ids=["-v4", "-v6"])
@pytest.mark.parametrize("g", [G, scipy.sparse.csc_array(G)], ids=["full", "sparse"])
def test_an_older_mat_file_of_a_whole_workspace_is_read(read, options, g):
    scipy.io.savemat(file := io.BytesIO(), {"note": "lab", "f": F, "g": g, "d": D}, **options)
    assert_is_the_clean_network(read(file.getvalue(), ".mat"))


def test_a_mat_file_that_crashes_its_reader_gives_a_message(read):
    """The byte is the type of f's real part. Only compression would bring a checksum."""
    scipy.io.savemat(file := io.BytesIO(), {"f": F, "g": G, "d": D})
    content = file.getvalue()
    with pytest.raises(InputError, match="not a MAT file"):
        read(content[:176] + b"\0" + content[177:], ".mat")


def test_a_mat_file_of_version_7_3_has_its_axes_reversed(read):
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as datasets:
        for name, array in {"f": F[None], "g": G, "d": D[None]}.items():
            parts = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            datasets.create_dataset(name, data=parts).attrs["MATLAB_class"] = np.bytes_("double")
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    assert_is_the_clean_network(read(header + file.getvalue()[128:], ".mat"))


def test_arrays_are_found_inside_one_struct_and_not_chosen_between_two(read):
    links, nothing = {"f": F, "g": G, "d": D}, dict.fromkeys("fgd")
    assert_is_the_clean_network(read(saved(".mat", **nothing, lab={"ch": links}), ".mat"))
    assert_is_the_clean_network(read(saved(".mat", old=links | {"f": 2 * F}), ".mat"))
    with pytest.raises(InputError, match="new and old both hold f and g"):
        read(saved(".mat", **nothing, old=links, new=links), ".mat")


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_spare_axes_do_not_matter_and_no_d_means_no_direct_links(read, suffix, caplog):
    named = read(saved(suffix, f=F[None, :, None], g=G[None, :, None, :, None], d=None), suffix)
    assert np.array_equal(named.channels.g, G)
    assert named.channels.d.tolist() == [0, 0, 0]
    assert "there is no array d" in caplog.text


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_t_is_a_first_axis_and_delays_a_last_one(read, tmp_path, suffix, caplog):
    shape = np.outer([1, 3j], [0.25, 0.75])
    links = {n: np.einsum("tp,...->t...p", shape, a) for n, a in zip("fgd", (F, G, D), strict=True)}
    named = read(saved(suffix, **links, t=[0, 2], delays=[0, 1e-6]), suffix)
    assert named.channels.g == pytest.approx(G)
    assert "only the links at time zero" in caplog.text
    series = read_channels(tmp_path / f"channels{suffix}").series
    assert series.at(2, 5e5).g == pytest.approx(3j * (0.25 - 0.75) * G)


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize("t", [np.arange(2), np.nan, "title", np.array([1, "x"], object)])
def test_a_t_that_is_no_axis_of_the_links_is_left_alone(read, suffix, t):
    assert_is_the_clean_network(read(saved(suffix, t=t), suffix))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    "changes", [{}, {"f": F[:, None], "d": D[None]}, {"g": None, "G": G, "comment": "lab"}]
)
def test_arrays_may_be_rows_or_columns_and_have_capital_names(read, suffix, changes):
    assert_is_the_clean_network(read(saved(suffix, **changes), suffix))


def test_a_sparse_matlab_matrix_is_read(read):
    assert_is_the_clean_network(read(saved(".mat", g=scipy.sparse.csc_array(G)), ".mat"))


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_with_one_relay_g_may_be_a_vector(read, suffix):
    named = read(saved(suffix, f=2.0, g=G[:, 1]), suffix, relays=["door"])
    assert named.relays == ("door",)
    assert np.array_equal(named.channels.g, G[:, 1:])


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
@pytest.mark.parametrize(
    ("changes", "names", "cause"),
    [
        ({"f": None}, {}, "needs the arrays f"),
        ({"f": [F, F], "t": [0, 1]}, {}, "with t, the shapes must be"),
        ({"f": [F, F], "g": [G, G], "d": [D, D], "t": [1, 1]}, {}, "t must rise"),
        ({"f": np.ones((2, 2)), "g": np.ones((3, 2, 2)), "d": G, "delays": [0, 50]}, {}, "seconds"),
        ({"g": G.T}, {}, "Transpose"),
        ({"g": G[:2]}, {}, "g must have a row for each destination"),
        ({"f": G}, {}, "f must be a row or a column"),
        ({"f": F * np.nan}, {}, "f must be finite"),
        ({"f": np.array([1, "x"], dtype=object)}, {}, "numeric arrays|must hold numbers"),
        ({}, {"relays": ["door"]}, "f has 2 relays, but the network has 1"),
    ],
)
def test_bad_arrays_are_refused_with_their_cause(read, suffix, changes, names, cause):
    with pytest.raises(InputError, match=rf"channels\{suffix}: .*({cause})"):
        read(saved(suffix, **changes), suffix, **names)


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(st.sampled_from([".csv", ".npz", ".mat", ".h5"]), st.data())
def test_a_damaged_file_gives_channels_or_a_message_that_names_it(tmp_path_factory, suffix, data):
    content = CLEAN.encode() if suffix == ".csv" else saved(suffix)
    start = data.draw(st.integers(0, len(content)))
    damage = data.draw(st.binary(max_size=4) | st.text(',;"\n\t -.e0#', max_size=4).map(str.encode))
    path = tmp_path_factory.getbasetemp() / f"damaged{suffix}"
    path.write_bytes(content[:start] + damage + content[start + data.draw(st.integers(0, 9)) :])
    try:
        outcome = read_channels(path)
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert outcome.startswith(str(path))
    else:
        assert outcome.channels.g.shape == (len(outcome.destinations), len(outcome.relays))


@settings(max_examples=100, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from("fgd"),
    hnp.arrays(
        st.sampled_from(["?", "i1", ">u8", "f2", ">f8", "c8", "c16", "U3", "S3", "m8[s]", "f8,f8"]),
        st.sampled_from([(), (0,), (2,), (3,), (3, 2), (1, 2, 1), (3, 2, 1)]),
    ),
)
def test_an_array_of_any_type_gives_its_values_or_a_message(tmp_path_factory, symbol, array):
    path = tmp_path_factory.getbasetemp() / "any.npz"
    path.write_bytes(saved(".npz", **{symbol: array}))
    try:
        found = getattr(read_channels(path).channels, symbol)
    except InputError:
        return
    if symbol == "d" and not array.size:
        return
    assert array.dtype.kind in "biufc"
    assert np.array_equal(found.ravel(), array.ravel().astype(complex))
