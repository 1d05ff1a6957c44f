"""Which boxes a block diagram joins."""

import re

import rmg


def wires(model, block=None):
    """Each as the names of its two boxes."""
    return set(re.findall(r'(\w+)" -> "(?:\w+ )?(\w+)"', model.diagram(block=block, to="dot")))


def test_sentences_that_compare_the_same_data_keep_their_own_wires(write):
    path = write("""
        COMPONENT S INPUT x; OUTPUT y = x; FAILURE OFF BY 1: y:n; END
        SYSTEM Split INPUT i;
          s :: S INPUT i OUTPUT x;
          lo = x | x <= 30, NIL | ELSE;
          hi = x | x > 30, NIL | ELSE;
          y = NNS(lo, hi);
          UNRELIABLE lost IF y:n;
        END""")
    assert wires(rmg.load(path)) == {("i", "s"), ("s", "lo"), ("s", "hi"), ("lo", "y"), ("hi", "y"), ("y", "lost")}


def test_an_input_with_a_recovery_shows_what_is_connected(write):
    model = rmg.load(
        write("""
        COMPONENT S INPUT x; OUTPUT y = x; FAILURE OFF BY 1: y:n; END
        COMPONENT Slow INPUT x; OUTPUT y; s :: S INPUT x OUTPUT y; RECOVERY x BY FAST 1000; END
        SYSTEM Line INPUT i;
          a :: S INPUT i OUTPUT m;
          c :: Slow INPUT m OUTPUT o;
          UNRELIABLE lost IF o:n;
        END""")
    )
    assert wires(model) == {("i", "a"), ("a", "c"), ("c", "lost")}
    assert wires(model, "Slow") == {("x", "s"), ("s", "y")}
