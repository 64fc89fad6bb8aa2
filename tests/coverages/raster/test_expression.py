"""The expression parser and its evaluation, against plain Python on one cell at a time."""

import math
import operator
import random
import re
import tracemalloc

import numpy as np
import pytest

from coverages.raster.errors import Refusal
from coverages.raster.expression.calculation import Calculation
from coverages.raster.expression.evaluation import evaluate
from coverages.raster.expression.operations import FUNCTIONS
from coverages.raster.expression.parser import parse
from coverages.raster.expression.precision import float_types
from coverages.raster.model import Block, Field

NAN = math.nan


def computed(text, **columns):
    """The last result, from fields of these values."""
    columns = {name: np.atleast_1d(values) for name, values in columns.items()}
    fields = [Field(name, values.dtype.name) for name, values in columns.items()]
    formulas = parse(text, fields)
    calculation = Calculation(formulas, ()).giving((len(formulas) - 1,))
    cells = np.array([columns[fields[band].name] for band in calculation.bands])
    out = np.empty((1, cells.shape[1]))
    evaluate(calculation, [fields[band] for band in calculation.bands], Block(cells), out)
    return out[0]


FIELDS = {"a": 7, "b": 2, "B4": 3, "max": 10, "or": 20, "b-1": 30, "t.2m": 40, "e": 50, "höhe": 60}


@pytest.mark.parametrize(
    ("text", "expected"),
    {
        "-b**2": -4,
        "-b^2": -4,
        "b^3^2": 512,
        "b**-1*4": 2,
        "a-b-B4": 2,
        "a/b*4": 14,
        "-a%b+a//b": 4,
        "1<b<B4<=3": 1,
        "a>B4>b": 1,
        "a>b>B4": 0,
        "x=a=7": 1,
        "a<>7 OR b\u22602": 0,
        "a>1&&b>5||!0": 1,
        "not a>9 and b": 1,
        "!a+1": 1,
        "a\u2212b\xd73": 1,
        "\ufeff\u201cb-1\u201d+\u2018or\u2019+`t.2m`+t.2m\xa0+höhe": 190,
        "b - 1": 1,
        "a*1e 2+.5e-1*20+2.": 703,
        "x=a\r\ny=x+\n  b;;\n": 9,
        "a=a*2; b=a+b": 16,
        "MAX(max,a,b)+e": 60,
        "round(a*pi,2)+round(250,-2)": 221.99,
        "where(b-2,a/(b-2),5)": 5,
        "where(a>9,a,nan)": NAN,
        "1/(a/0)": NAN,
        "(a/0)^0": NAN,
        "a -(b%2)": 7,
    }.items(),
)
def test_as_people_write_it(text, expected):
    np.testing.assert_allclose(computed(text, **FIELDS), [expected])


@pytest.mark.parametrize(
    ("text", "position", "words"),
    [
        ("x=(a-b)/(a b)", 11, "%2B"),
        ("a (b)", 3, "%2B"),
        ("max (a,b)", 5, "%2B"),
        ("a -(b)%3", 3, "%2B"),
        ("a%2Bb", 2, "only once"),
        ("2a", 2, "write *"),
        ("x=b4", 3, 'Did you mean "B4"'),
        ("a+b-1", 3, 'Write "b-1" in quotes'),
        ("a+or", 3, 'Write "or" in quotes'),
        ("a+c", 3, "The fields are a, b, B4"),
        ("x=y;y=a", 3, "no field 'y'"),
        ("x=a;x=b", 5, "already"),
        ('"my x"=a', 1, "my_x"),
        ("a;b", 1, "needs a name"),
        ("x=a y=b", 4, "Separate results"),
        ("a=1 or a=2", 2, "write =="),
        ('"a"="b"', 4, "write =="),
        ("a==nan", 2, "nodata"),
        ("sqrt(a,b)", 1, "takes 1 value, not 2"),
        ("min(a)", 1, "aggregate"),
        ("__import__('os')", 1, "no function"),
        ("(a>1)&(b>1)", 6, "Write and"),
        ("a*(b", 3, "never closed"),
        ("a*'b", 3, "never closed"),
        ("a)", 2, "not ')'"),
        ("a*", 3, "ends"),
        ("a\x10", 2, "%25"),
        ("a*1e999", 3, "too large"),
        (" ;", 3, "empty"),
        pytest.param("(" * 2000 + "a", 101, "levels deep", id="brackets"),
        pytest.param("-" * 2000 + "a", 101, "levels deep", id="signs"),
        pytest.param("abs(" * 999 + "a", 401, "levels deep", id="calls"),
        pytest.param("a" + "+a" * 2000, 204, "levels deep", id="chain"),
        pytest.param("(1<" * 30 + "a" + "<2)" * 30, 118, "operations", id="doubling"),
        pytest.param("".join(f"r{n:03}=a;" for n in range(101)), 701, "results", id="results"),
        pytest.param("a" + " " * 4096, 4097, "characters", id="length"),
    ],
)
def test_an_error_says_where_and_what_to_do(text, position, words):
    with pytest.raises(Refusal) as refusal:
        computed(text, **FIELDS)
    assert f"position {position}." in refusal.value.text
    assert words in refusal.value.text


def test_a_single_equals_the_number_that_it_prints_as():
    rain = np.float32([0.1, 0.2])
    assert computed("rain==0.1", rain=rain).tolist() == [1, 0]
    assert computed("0.1<rain", rain=rain).tolist() == [0, 1]


@pytest.mark.parametrize(
    ("dtype", "text", "expected"),
    [
        ("uint16", "2.5*(a-1)/(a+1)", "float32"),
        ("uint8", "a*a*a", "float32"),
        ("float32", "a-273.15", "float32"),
        ("float64", "a>1", "float32"),
        ("uint16", "a*a", "float64"),
        ("uint16", "a^2", "float64"),
        ("uint16", "a/0.001+1", "float64"),
        ("uint8", "x=a+1e8;y=-x", "float64"),
        ("float32", "exp(a)", "float64"),
        ("float32", "a*1e-50", "float64"),
        ("int32", "a", "float64"),
    ],
)
def test_the_type_of_a_result(dtype, text, expected):
    fields = [Field("a", dtype)]
    assert float_types(parse(text, fields), fields)[-1] == expected


def test_intermediate_results_are_not_of_the_size_of_a_block():
    values = np.ones(400_000, "uint8")
    tracemalloc.start()
    cells = computed(f"sum({','.join(['-a'] * 40)})", a=values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (cells == -40).all()
    assert peak < 5 * cells.nbytes


# Each with Python's precedence.
BINARY = {
    "or": (0, lambda x, y: bool(x or y)),
    "and": (1, lambda x, y: bool(x and y)),
    **{"<": (3, operator.lt), "<=": (3, operator.le), ">": (3, operator.gt)},
    **{">=": (3, operator.ge), "==": (3, operator.eq), "!=": (3, operator.ne)},
    **{"+": (4, operator.add), "-": (4, operator.sub), "*": (5, operator.mul)},
    **{"/": (5, operator.truediv), "//": (5, operator.floordiv), "%": (5, operator.mod)},
    "**": (7, math.pow),
}
OWN = {
    **{"min": min, "max": max, "abs": abs, "round": round, "mod": operator.mod},
    "where": lambda test, then, otherwise: then if test else otherwise,
    "sum": operator.add,
    "mean": lambda x, y: (x + y) / 2,
    "clip": lambda x, low, high: min(max(x, low), high),
    "sign": lambda x: (x > 0) - (x < 0),
}
# Their last digit varies between libraries, which a comparison or a remainder would magnify.
INEXACT = ["exp", "log", "log10", "log2", "hypot", "atan2", "degrees", "radians", "pow"]
INEXACT += [name for each in ("sin", "cos", "tan") for name in (each, f"a{each}", f"{each}h")]
COLUMNS = {"a": [0, 1, -3, 2.5, 8, NAN, 1, math.inf], "b": [0, 2, 0.5, -1, 8, 1, NAN, 1]}


def applied(function, *values):
    """None is no value."""
    if function is OWN["where"]:
        return None if values[0] is None else function(*values)
    try:
        return None if None in values else float(function(*values))
    except (ArithmeticError, ValueError):
        return None


def call(name, parts):
    function = OWN.get(name) or getattr(math, name)
    text = f"{name}({','.join(part[0] for part in parts)})"
    return text, 9, lambda cell: applied(function, *(part[2](cell) for part in parts))


def grown(rng, depth):
    """Text with no needless bracket, its precedence, and its value as a function of a cell."""

    def operand(lowest):
        text, precedence, value = grown(rng, depth - 1)
        return text if precedence >= lowest else f"({text})", value

    choice = rng.random()
    if not depth or choice < 0.1:
        leaf = rng.choice(["a", "b", "a", "b", "0", "2", "0.5", "1e+1"])
        return leaf, 9, lambda cell: cell[leaf] if leaf in cell else float(leaf)
    if choice < 0.3:
        name = rng.choice(sorted(FUNCTIONS.keys() - INEXACT))
        return call(name, [grown(rng, depth - 1) for _ in range(FUNCTIONS[name].fewest)])
    if choice < 0.45:
        sign, precedence, function = rng.choice(
            [("-", 6, operator.neg), ("not ", 2, operator.not_)]
        )
        text, value = operand(precedence)
        return sign + text, precedence, lambda cell: applied(function, value(cell))
    symbol = rng.choice([*BINARY, *"++++"])
    precedence, function = BINARY[symbol]
    left, first = operand(precedence + (precedence in (3, 7)))
    right, second = ("2", lambda cell: 2) if symbol == "**" else operand(precedence + 1)
    text = f"{left} {symbol} {right}" if symbol.isalpha() else f"{left}{symbol}{right}"
    return text, precedence, lambda cell: applied(function, first(cell), second(cell))


def assert_as_python(text, value):
    expected = []
    for row in zip(*COLUMNS.values(), strict=True):
        cell = dict(zip(COLUMNS, map(float, row), strict=True))
        has_data = all(math.isfinite(cell[name]) for name in re.findall(r"\b[ab]\b", text))
        expected.append(value(cell) if has_data else None)
    cells = computed(text, **COLUMNS)
    np.testing.assert_allclose(cells, np.array(expected, float), rtol=1e-12, err_msg=text)
    return cells


def test_any_expression_gives_what_python_does_and_a_lost_plus_nothing_else():
    rng, refused = random.Random(1), 0
    for _ in range(600):
        text, _, value = grown(rng, 4)
        if not re.search(r"\b[ab]\b", text):
            continue
        cells = assert_as_python(text, value)
        try:
            np.testing.assert_array_equal(computed(text.replace("+", " "), **COLUMNS), cells, text)
        except Refusal as refusal:
            refused += 1
            assert "%2B" in refusal.text, text  # noqa: PT017
    assert refused > 100


@pytest.mark.parametrize("name", INEXACT)
def test_each_function(name):
    parts = [(each, 9, operator.itemgetter(each)) for each in "ba"[: FUNCTIONS[name].fewest]]
    text, _, value = call(name, parts)
    assert_as_python(text, value)


def test_any_text_is_computed_or_refused():
    words = [
        *"ab()(),;=+-*/%^<>!&|'\"`. \n\0\ud800\u2212\u0663\xb2e0159",
        *("x=", "**", "and ", "not ", "where(", "max(", "round(", "nan", "1e308", "b-1", "%2B"),
    ]
    rng, outcomes = random.Random(2), []
    for _ in range(3000):
        letters = list(grown(rng, 2)[0]) if rng.random() < 0.6 else []
        for _ in range(rng.randint(1, 2 if letters else 8)):
            at = rng.randint(0, len(letters))
            letters[at : at + rng.randint(0, 1)] = [rng.choice(words)]
        try:
            outcomes.append(not np.isinf(computed("".join(letters), **FIELDS)).any())
        except Refusal as refusal:
            refusal.text.encode()
    assert all(outcomes)
    assert len(outcomes) > 100
