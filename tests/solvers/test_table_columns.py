"""Which columns of a table are taken, and how its digits and its bytes are read."""

import pytest

from libmgen.errors import InputError
from libmgen.solvers.matrix_file import read_matrix
from libmgen.solvers.sample_file import read_samples


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8", name="table.csv"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return save


IN_ORDER = ["f (Hz),Z (ohm)", "f [kHz],X [ohm]", "f/Hz,z/ohm", "f,Z", "f,Z\nHz,ohm", "I,V"]
IN_ORDER += ["T (K),f (Hz)", "load (N),t (s)", "index,value", "height,weight", "t,x(t)", "x,z"]
IN_ORDER += [
    "x value,y value",
    "f_Hz,z_ohm",
    "x value,t",
    "f (rpm),x (mm)",
    "x-position,x",
    "Vin,Vout",
]
REVERSED = [
    "f,x",
    "y,x",
    "Y (m),X (m)",
    "y,x\nm,s",
    "H(s),s",
    "x(t),t",
    "value,time",
    "f (N),x (mm)",
    "F,x",
    "F (N),t (s)",
    "y_measured,x_nominal",
    "y value,x value",
    "exp(-x),x",
    "x^2,x",
    "Vout,Vin",
]


@pytest.mark.parametrize("header", IN_ORDER + REVERSED)
def test_only_plain_names_overrule_the_order(saved, header):
    samples = read_samples(saved(f"{header}\n10,101\n20,102\n"))
    assert samples.nodes.tolist() == ([10, 20] if header in IN_ORDER else [101, 102])


@pytest.mark.parametrize(
    "header",
    [
        "f (Hz),Re Z,Im Z",
        "freq,real,imag",
        "w,Re(H),Im(H)",
        "x,f,f_im",
        "f,Z_re,Z_im",
        "x,re,im",
        "x,y,imag",
    ],
)
def test_two_parts_are_one_quantity(saved, header):
    samples = read_samples(saved(f"{header}\n1,2,3\n4,5,6\n"))
    assert (samples.nodes.tolist(), samples.values.tolist()) == ([1, 4], [2 + 3j, 5 + 6j])


@pytest.mark.parametrize(
    ("header", "node", "value"),
    [
        ("real,imag,z", 3, 1 + 2j),
        ("x,im,re", 1, 3 + 2j),
        ("f,Re Z,-Im Z", 1, 2 - 3j),
        ("x,y,weight (1/s)", 1, 2),
    ],
)
def test_other_headers_of_three_columns(saved, header, node, value):
    samples = read_samples(saved(f"{header}\n1,2,3\n4,5,6\n"))
    assert (samples.nodes[0], samples.values[0]) == (node, value)


def test_an_empty_last_column_does_not_hide_the_header(saved):
    assert read_samples(saved("y,x,remark\n1,2,\n3,4,\n")).nodes.tolist() == [2, 4]


def test_units_in_a_header_parted_by_spaces(saved):
    assert read_samples(saved("y (m)  x [s]\n1 2\n3 4\n")).nodes.tolist() == [2, 4]


def test_an_unreadable_column_can_be_left_out(saved):
    path = saved("id,a,b\n1st,1,2\n2nd,3,4\n")
    assert read_samples(path, "a,b").values.tolist() == [2, 4]
    assert read_matrix(f"{path}:a,b").tolist() == [[1, 2], [3, 4]]


def test_every_value_at_a_repeated_x_counts(saved, cli):
    """The best line through the middles of these pairs is 1 + 2x, and misses each by 1/4."""
    rows = "".join(f"{x},{1 + 2 * x + side}\n" for side in (-0.25, 0.25) for x in range(4))
    found = cli("solve", "lawson", saved(rows), "--degree", "1/0", "--at", 10, "--json")
    assert found.json["values"] == pytest.approx([21]) and "4 different x" in found.err
    assert found.json["error"] == pytest.approx(0.25)
    assert (
        "at least 5 nodes, and there are 4" in cli("solve", "lawson", saved(rows), "-d", "2/1").err
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f,z\n1,2\n3,4\n", "--columns x=1,f=2 or --columns x=2,f=1"),
        ("t,a,b\n1,2,3\n4,5,6\n", 'column 1 "t", column 2 "a", column 3 "b"'),
        ("x,y,weight (kg)\n1,2,3\n4,5,6\n", "--columns"),
        ("x,y\n1 Hz,2 V\n3 Hz,4 V\n", "is not a number; write decimals without units"),
        ('1,"1,808"\n2,"2,500"\n', "decimals or thousands"),
        ("1;1,808.04\n2;2,5\n", "decimals or thousands"),
        ("1;1,808.04\n2;1.808,04\n", "decimals or thousands"),
        ('1,"1,80.04"\n2,3\n', "'1,80.04' is not a finite number"),
        ("x,y\n1,5,2,25\n2,5,3,75\n", "4 cells under 2 names"),
        ("x,y,z\n1,$5,3\n2,$6,4\n", "'$5' is not a number"),
        ("1,900.5\n2,1,808.04\n", "needs quotes"),
    ],
)
def test_doubts_are_refused(saved, text, message):
    with pytest.raises(InputError) as caught:
        read_samples(saved(text))
    assert message in str(caught.value)


@pytest.mark.parametrize(
    "columns", ["x=4,f=2", "4,2", "T,volts", "f=Volts,x=T (K)", "f,skip,x", "skip,f,skip,x"]
)
def test_the_user_chooses(saved, columns):
    samples = read_samples(saved("run,Volts,t (s),T (K)\na,1,2,3\nb,4,5,6\n"), columns)
    assert (samples.nodes.tolist(), samples.values.tolist()) == ([3, 6], [1, 4])


@pytest.mark.parametrize(
    "text",
    [
        'x,f\n"1,500","1,808.04"\n2.5,"-1,234,567"\n',
        "1,500\t1,808.04\n2.5\t-1,234,567\n",
        "1,500 1,808.04\n2.5 -12,34,567\n",
        "1.500;1.808,04\n2,5;-1.234.567\n",
        "1 500;1\u202f808,04\n2,5;-1\xa0234\xa0567\n",
        "1'500;1'808.04\n2.5;-1\u2019234\u2019567\n",
    ],
)
def test_grouped_digits(saved, text):
    samples = read_samples(saved(text))
    assert (samples.nodes.tolist(), samples.values.tolist()) == ([1500, 2.5], [1808.04, -1234567])


@pytest.mark.parametrize(("cell", "noted"), [("2.500", True), ("2,500", True), ("0.500", False)])
def test_a_mark_that_could_group_digits_is_noted(saved, cli, cell, noted):
    path = saved(f"1;{cell}\n2;3\n3;4\n")
    said = cli("solve", "lawson", path, "-d", "0/0").out
    assert (f"Read {cell} on line 1 of {path} as a decimal" in said) == noted


def test_a_space_between_decimal_commas_parts_two_numbers(saved):
    assert read_samples(saved("0,5 100\n1,5 200\n")).values.tolist() == [100, 200]


@pytest.mark.parametrize("choice", ["2-3", "a,b", "2,b"])
def test_the_columns_of_a_matrix_can_be_chosen(saved, choice):
    path = saved("id,a,b\n7,1,2\n8,3,4\n")
    assert read_matrix(f"{path}:{choice}").tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("encoding", "word"),
    [("cp1252", "Gr\xf6\xdfe \xb5"), ("cp1251", "\u0427\u0430\u0441"), ("cp932", "\u8868")],
)
def test_files_in_a_code_page(saved, cli, encoding, word):
    assert read_samples(saved(f"{word},y\n1,2\n3,4\n", encoding)).values.tolist() == [2, 4]
    market = f"%%MatrixMarket matrix array real general\n% {word}\n1 1\n5\n"
    assert read_matrix(saved(market, encoding, "a.mtx")).tolist() == [[5]]
    scheme = saved(f"# {word}\r\nreturn fma(c1, x, c0)  # {word}\r\n", encoding, "a.scheme")
    assert cli("scheme", scheme, "--json").json["value"] == "c0 + c1*x"
