import numpy as np
import pytest

from libmgen.errors import InputError
from libmgen.solvers.number_file import parse_number, read_number_table
from libmgen.solvers.sample_file import read_samples


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "samples.txt"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "-0.5,1.25\n2,300\n",
        "X,F(X)\r\n-0.5, 1.25\r\n\r\n2, 3E2\r\n,\r\n",
        "Run 5, taken on Monday\n\nx;f\n-0,5;1,25\n2;300",
        '# note\n"x","y"\n"-0,5","1,25"\n"2","300"  # last\n',
        "x\ty\n\u22120.5\t1.25\t\n+2\t3d2\t\n",
        "  -0,5   1,25\n   2     300\n",
        "value,x\n1.25,-0x1p-1\n300,2\n",
        "name,x,,f,note\na,-0.5,,1.25,good\nb,\uff12,,300,\n",
        ",x,y\n0,-0.5,1.25\n1,2,300\n",
        ",,\n,x,y\n,-.5,1.25\n,2.,300\n",
    ],
)
def test_every_spelling_gives_the_same_samples(saved, text, encoding):
    samples = read_samples(saved(text, encoding))
    assert samples.nodes.tolist() == [-0.5, 2]
    assert samples.values.tolist() == [1.25, 300]


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("i,1.5-2i\n2,-3j\n", None),
        (" (0+1j)  (1.5-2j)\n (2+0j)  (0-3j)\n", None),
        ("0 + 1i   1.5 - 2*I\n2 -3i\n", None),
        ("0;1;1,5;-2\n2;0;0;-3\n", None),
        ("Im f(z),Re f(z),Re z,Im z\n-2,1.5,0,1\n-3,0,2,0\n", None),
        ("7,1i,1.5,-2\n8,2,0,-3\n", "skip,x,f,f_im"),
    ],
)
def test_complex_samples(saved, text, columns):
    samples = read_samples(saved(text), columns)
    assert samples.nodes.tolist() == [1j, 2]
    assert samples.values.tolist() == [1.5 - 2j, -3j]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of numbers"),
        ("1,2x\n2,3\n4,5\n", "line 1: '2x'"),
        ("x,f\nn/a,2\n2,3\n4,5\n", "line 2: 'n/a'"),
        ("x,f\n#DIV/0!,2\n2,3\n4,5\n", "line 2: '#div/0!'"),
        ("1,2\n2,NaN\n", "line 2: 'nan'"),
        ("1,2\n\n2,3,4\n3,4\n", "line 3: 3 cells"),
        ("1,2,3\n2,,4\n", "line 2: a cell is empty"),
        ("1\t1,234\n2\t5\n", "decimals or thousands"),
        ("1;1,5\n2;1.500\n", "decimals or thousands"),
        ("1,2,3\n2,3,4\n", "--columns"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_samples(saved(text))


def test_what_numpy_saves_comes_back_exactly(tmp_path):
    random = np.random.default_rng(3)
    real = random.normal(size=(6, 5)) * 10.0 ** random.integers(-200, 200, (6, 5))
    for matrix in (real, real + 1j * real[::-1]):
        for delimiter in " ,;\t":
            np.savetxt(tmp_path / "a", matrix, delimiter=delimiter)
            assert (read_number_table(tmp_path / "a").numbers == matrix).all()


def test_random_text_is_a_number_or_none():
    random = np.random.default_rng(4)
    for _ in range(5000):
        text = "".join(random.choice(list("012.,+-eEdij*( )xp"), random.integers(7)))
        value = parse_number(text)
        if set(text) <= set("012.+-eE") and value is not None:
            assert value == float(text)
