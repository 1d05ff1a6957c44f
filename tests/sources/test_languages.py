"""What the entry of every language must do. A new one needs its sample here."""

import pytest
from support import close, failed, system

import rmg
from rmg.sources.opening import LANGUAGES

# One part that fails at the rate R, for one hour.
SAMPLES = {
    ".sysd": system("u :: Link(R) INPUT x OUTPUT y; UNRELIABLE lost IF y:n; TIME 1;", parameters="R = 0.25"),
    ".ast": "R = 0.25; TIME = 1; SPACE = (N: 0..1); START = (1); DEATHIF N = 0; IF N > 0 TRANTO N = 0 BY R;",
    ".mod": "R = 0.25; TIME = 1; 1,2 = R;",
}


@pytest.mark.parametrize("extension", [".sysd", *LANGUAGES])
def test_parameters_are_applied_or_refused(write, extension):
    path = write(SAMPLES[extension], f"sample{extension}")
    assert rmg.load(path).solve().unreliability == close(failed(0.25, 1))
    assert rmg.load(path, R=0.5).solve().unreliability == close(failed(0.5, 1))
    with pytest.raises(rmg.UsageError, match=r"(?i)has no \w+ 'bogus'"):
        rmg.load(path, bogus=1)


@pytest.mark.parametrize("extension", [".sysd", *LANGUAGES])
def test_a_model_is_reopened_from_the_bytes_that_were_first_read(write, extension):
    path = write(SAMPLES[extension], f"sample{extension}")
    model = rmg.load(path)
    path.unlink()
    elasticity = 0.25 * (1 - failed(0.25, 1)) / failed(0.25, 1)
    assert model.solve(measures="sensitivity=R").measures["sensitivity=R"] == close(elasticity, 4)
