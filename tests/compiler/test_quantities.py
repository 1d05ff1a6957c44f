"""Units are checked wherever they were written, and arithmetic on decimals is exact."""

import math
import pickle

import pytest
from support import close, failed
from traps import Gives, Refused, alone, failing

import rmg
from rmg.base.expressions.arithmetic import calculate

WEARING = (
    "STATE k: 1..4 = {start}; OUTPUT y = GOOD; MODE F: y:n; IF k < 0 TRANTO k = 2 BY 1; IF NOF TRANTO F BY {rate};"
)


def wearing(rate, start=1, parameters=""):
    """The rate reads a variable that is drawn, so that it is worked out state by state."""
    return alone(WEARING.format(start=f"{start} WITH 0.5, 4 WITH 0.5", rate=f"#(k < 4) * ({rate})"), parameters)


CASES = {
    "a rate as a probability": Refused(failing("WITH 100 FIT"), "a probability is needed here, and this is a rate"),
    "through a parameter": Refused(failing("WITH 1 - p", "p = 1 / 5000 h"), "a probability is needed"),
    "through MIN": Refused(failing("WITH MIN(1, 100 FIT)"), "a probability is needed"),
    "a duration as a share": Refused(alone("OUTPUT y = x; STATE k: 0..1 = 0 WITH 30 min, 1 WITH 0.5;"), "a duration"),
    "as the share of a time": Refused(failing("BY <1 s, 1 s, 1 h>"), "a probability is needed"),
    "a multiple of a rate": Gives(failing("WITH 2 * 100 FIT"), 2e-7, "a probability is needed"),
    "a rate times a duration": Gives(failing("WITH 100 FIT * 500 h"), 5e-5),
    "a bare rate times a duration": Gives(failing("WITH lambda * t / 2", "lambda = 1e-6, t = 1 d"), 1.2e-5),
    "a bare rate squared": Gives(failing("BY 3 * lambda ** 2 * t", "lambda = 1e-3, t = 2 h"), failed(6e-6, 10)),
    "an exponential": Gives(failing("WITH 1 - EXP(-100 FIT * 1 ms)"), -math.expm1(-1e-7 / 3.6e6)),
    "a unit in an exponent": Refused(failing("BY 2 * 10**3 FIT"), "a plain exponent is needed"),
    "in the exponent of a parameter": Refused(failing("BY r", "r = 10**-3 h"), "a plain exponent is needed"),
    "a rate in EXP": Refused(failing("WITH 1 - EXP(-100 FIT)"), "a plain number is needed"),
    "a negated duration": Refused(failing("BY ABS(-5000 h)"), "a rate is needed"),
    "a power of a duration": Gives(failing("BY (100 h) ** -1"), failed(0.01, 10)),
    "a root of rates": Gives(failing("BY SQRT(400 FIT * 100 FIT)"), failed(2e-7, 10)),
    "a rate per hour": Refused(failing("BY 100 FIT / 1 h"), "to the power -2"),
    "a ratio as a rate": Refused(failing("BY 1 h / 1 d"), "this is a plain number"),
    "a share of a duration as a rate": Gives(failing("BY c * t", "c = 0.5, t = 0.1 h"), failed(0.05, 10), "a rate is"),
    "the larger of unlike quantities": Refused(failing("BY MAX(1 FIT, 2 h)"), "different units"),
    "a comparison of unlike quantities": Refused(
        alone("OUTPUT y = x; REQUIRE t > 1 FIT;", "t = 8 h"), "different units"
    ),
    "a duration as a range": Refused(alone("OUTPUT y = x; STATE k: 0..2 d = 0;"), "a whole number is needed"),
    "a day less two hours": Refused(failing("BY 1 / (1d-2h)"), "days or an exponent"),
    "a day and two hours": Refused(failing("BY 1 / 1d2h"), "days or an exponent"),
    "three days less one": Refused(failing("BY 1 / (3d-1d)"), "days or an exponent"),
    "with spaces": Gives(failing("BY 1 / (1 d - 2 h)"), failed(1 / 22, 10)),
    "Fortran's exponent": Gives(failing("BY 1d-2 + 1 / 1.0D2 h"), failed(0.02, 10)),
    "a remainder of decimals": Gives(failing("BY (1 MOD 0.1) + 1e-3"), failed(1e-3, 10)),
    "a remainder of thirds": Gives(failing("BY (1 MOD t + 1) * 1e-3", "t = 20 min / 1 h"), failed(1e-3, 10)),
    "a coverage near one": Gives(failing("BY 1 - c", "c = 1 - 1e-12 / 3"), failed(1e-12 / 3, 10)),
    "one that rounds to one": Gives(failing("BY 1 - c", "a = 1e-20, c = 1 - a"), failed(1e-20, 10)),
    "twenty nines": Gives(failing("WITH 1 - 0.99999999999999999999"), 1e-20),
    "a power near one": Gives(failing("WITH 1 - c ** 3", "c = 1 - 1e-13"), -math.expm1(3 * math.log1p(-1e-13))),
    "a root near one": Gives(failing("WITH 1 - SQRT(c)", "c = 1 - 1e-13"), -math.expm1(math.log1p(-1e-13) / 2)),
    "a logarithm near one": Gives(failing("BY -LN(1 - 1e-14) / 10"), 1e-14),
    "a remainder in each state": Gives(wearing("k MOD 0.1 + 1e-3", 3), failed(1e-3, 10) / 2),
    "a difference in each state": Gives(wearing("k - c", 1, "c = 1 - 1e-11 / 3"), failed(1e-11 / 3, 10) / 2),
    "a power in each state": Gives(wearing("1e9 * (1 - (1 - 1e-15) ** k)", 3), failed(3e-6, 10) / 2),
    "an exponential in each state": Gives(wearing("1 - EXP(-k * 1e-18)", 2), 1e-17),
    "a difference that rounds to none": Gives(wearing("k - c", 1, "c = 1 - 1e-20"), 5e-20),
    "exponentials that round alike": Gives(wearing("1 - EXP((1 - k) * 1e-18)", 3), 1e-17),
    "a logarithm in each state": Gives(wearing("-LN(1 - k * 1e-17)", 2), 1e-16),
    "a rate as a coverage": Gives(
        failing("BY (1 - c) * 0.01", "c = 100 FIT"), failed(0.01 - 1e-9, 10), "a probability"
    ),
    "coverages that round alike": Gives(
        """COMPONENT U(c) STATE k: 0..1 = 1; OUTPUT y = GOOD | k = 1, NIL | ELSE; TRANTO k = 0 BY k * (1 - c); END
        SYSTEM S a :: U(1) OUTPUT p; b :: U(1 - 1e-20) OUTPUT q; UNRELIABLE f IF p:n OR q:n; END""",
        1e-19,
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_quantities(name, write):
    CASES[name].check(write)


def test_a_setting_is_exact_and_keeps_its_unit(write):
    path = write(
        """COMPONENT U(c) OUTPUT y = GOOD; FAILURE F WITH 1 - c: y:n; END
        SYSTEM S(c = 1) u :: U(c) OUTPUT y; UNRELIABLE f IF y:n; END"""
    )
    assert rmg.load(path, c="1 - 1e-15 / 7").solve().unreliability == close(1e-15 / 7)
    with pytest.raises(rmg.ModelError, match="a probability is needed"):
        rmg.load(path, c="5 FIT")


def test_a_fraction_travels_to_another_process():
    third = pickle.loads(pickle.dumps(calculate("/", [1, 3])))
    assert calculate("-", [calculate("*", [third, 3]), 1]) == 0


@pytest.mark.parametrize(
    "rate", ["(" * 3000 + "1" + " - 1) / 2" * 3000, "1" + " - 1 + 1" * 3000], ids=["nested", "long"]
)
def test_one_deep_expression_gives_one_error(rate, write):
    Refused(failing(f"BY {rate}"), "nested too deeply").check(write)
