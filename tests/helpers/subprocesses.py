"""For tests that run rmg in a process of its own."""

import sys

import pytest

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limits and signals")
RMG = [sys.executable, "-m", "rmg"]
WIDE_SERIES = """
COMPONENT U(l)
  INPUT x; OUTPUT y = x;
  FAILURE OFF BY l: y:n; FAILURE W BY l: y:b;
END
SYSTEM W(n=3000)
  INPUT x;
  FA i IN 1..n: u[i] :: U(1e-9) INPUT x OUTPUT w[i];
  y = NS(w);
  UNRELIABLE lost IF y:n;
END
"""
