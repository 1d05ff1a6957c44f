"""The blocks that are tested, switched or crewed, and their two showcases, each against a second method."""

import itertools
import math

import numpy as np
import pytest
from scipy.linalg import expm
from support import at_least, close, failed

import rmg

YEAR = 8760
NODES, WEIGHTS = np.polynomial.legendre.leggauss(12)


def yearly_grid(years):
    """Gauss nodes and weights for a mean over time, dense just after each test, where the repairs are."""
    edges = np.array([0, 8, 32, 96, 256, 700, 3000, YEAR])
    half = np.diff(edges)[:, None] / 2
    nodes, weights = (edges[:-1, None] + half * (1 + NODES)).ravel(), (half * WEIGHTS).ravel()
    return np.concatenate([nodes + year * YEAR for year in range(years)]), np.tile(weights, years) / (years * YEAR)


def detected(rate, mttr, times):
    return rate / (rate + 1 / mttr) * -np.expm1(-(rate + 1 / mttr) * times)


def hidden(rate, interval, mrt, times):
    """The chance of being down, from the closed form between two tests."""
    repair = 1 / mrt

    def onward(working, found, span):
        from_repair = found * repair / (repair - rate) * (np.exp(-rate * span) - np.exp(-repair * span))
        return working * np.exp(-rate * span) + from_repair

    working = [1.0]
    for _ in range(int(times.max() // interval)):
        working.append(onward(working[-1], 1 - working[-1], interval))
    at_test = np.array(working)[(times // interval).astype(int)]
    return 1 - onward(at_test, 1 - at_test, times % interval)


def channel(seen, unseen, times, ptc=1, overhaul=5 * YEAR, mttr=8):
    works = (1 - detected(seen, mttr, times)) * (1 - hidden(ptc * unseen, YEAR, mttr, times))
    return 1 - works * (1 - hidden((1 - ptc) * unseen, overhaul, mttr, times))


def group(m, n, rate, dc, beta, times, **more):
    """The chance of being down, and the rate of going down."""
    common = beta / 2 * dc * rate, beta * (1 - dc) * rate
    own = dc * rate - common[0], (1 - dc) * rate - common[1]
    all_down, one_down = channel(*common, times, **more), channel(*own, times, **more)
    too_few = at_least(n - m + 1, n, one_down)
    just_enough = math.comb(n, m) * (1 - one_down) ** m * one_down ** (n - m)
    going_down = (1 - all_down) * (sum(common) * (1 - too_few) + m * sum(own) * just_enough)
    return all_down + (1 - all_down) * too_few, going_down


def measured(model, time=None, **settings):
    return rmg.load(model, settings).solve(time, measures=["pfdavg", "pfh"]).measures


def test_a_channel_with_an_imperfect_proof_test():
    times, weights = yearly_grid(4)
    down = channel(6e-6, 4e-6, times, ptc=0.7, overhaul=3 * YEAR)
    found = measured("safety:TestedChannel", "4 y", **{"lambda": 1e-5}, dc=0.6, ptc=0.7, overhaul="3 y")
    assert found == close({"pfdavg": down @ weights, "pfh": 1e-5 * (1 - down) @ weights}, 7)


@pytest.mark.parametrize(("m", "n", "beta"), [(1, 2, 0.1), (2, 2, 0), (2, 3, 0.1), (1, 3, 0.1)])
def test_voted_groups(m, n, beta):
    times, weights = yearly_grid(2)
    down, going_down = group(m, n, 2.5e-5, 0.6, beta, times)
    found = measured("safety:VotedGroup", "2 y", **{"lambda": 2.5e-5}, m=m, n=n, dc=0.6)
    assert found == close({"pfdavg": down @ weights, "pfh": going_down @ weights}, 7)


def test_a_group_that_trips_is_down_only_by_what_is_not_detected():
    times, weights = yearly_grid(1)
    down = hidden(1e-6, YEAR, 8, times) * (1 - detected(9e-6, 8, times))
    found = measured("safety:VotedGroup", "1 y", **{"lambda": 1e-5}, m=1, n=1, dc=0.9, trips=1)
    assert found["pfdavg"] == close(down @ weights, 7)


def test_the_pressure_trip_is_the_product_of_its_three_groups():
    times, weights = yearly_grid(10)
    groups = [
        group(2, 3, 8e-7, 0.8, 0.05, times),
        group(1, 1, 5e-7, 0.99, 0, times),
        group(1, 2, 1.2e-6, 0, 0.1, times, ptc=0.9, mttr=24),
    ]
    works = math.prod(1 - down for down, _ in groups)
    going_down = sum(rate * works / (1 - down) for down, rate in groups)
    assert measured("example:pressure_trip") == close({"pfdavg": (1 - works) @ weights, "pfh": going_down @ weights}, 7)


def brakes(in_flight, flight):
    """The chance of nil and of bad braking, so many hours into this flight, as a tree of independent events."""
    since_monitors, since_system = (5 * (flight % every) + in_flight for every in (50, 100))
    faulty, blind = failed(5.2e-5, in_flight), failed(1e-6, since_monitors)
    bad = faulty * 2e-6 / 5.2e-5 * blind
    supply, stuck = failed(3e-5, in_flight), failed(2e-8, since_system)
    no_normal = supply + (1 - supply) * (faulty - bad) ** 2
    no_alternate = stuck + (1 - stuck) * supply * failed(1e-5, since_system)
    return no_normal * no_alternate, (1 - supply) * (2 * bad - bad**2)


@pytest.mark.parametrize(
    ("condition", "in_flight", "place", "digits"), [("no_brakes", 5, 0, 8), ("braked_takeoff", 0.05, 1, 5)]
)
def test_the_wheel_brakes_flight_by_flight(condition, in_flight, place, digits):
    # Nothing is repaired in flight, so the end of the phase tells. A lost supply may end bad braking, hence five digits.
    expected = sum(brakes(in_flight, flight)[place] for flight in range(100)) / 500
    result = rmg.load("example:wheel_brake").solve(condition=condition, measures=["per_flight_hour=5"])
    assert result.measures["per_flight_hour=5"] == close(expected, digits)


def chances(rates, time):
    """The probability of each state, from the first one named."""
    states = list(dict.fromkeys(itertools.chain(*rates)))
    generator = np.zeros((len(states), len(states)))
    for (source, target), rate in rates.items():
        generator[states.index(source), states.index(target)] = rate
    return dict(zip(states, expm((generator - np.diag(generator.sum(axis=1))) * time)[0], strict=True))


@pytest.fixture
def solve(write):
    def result(body, condition, time, **options):
        text = f"IMPORT repair; IMPORT monitoring; SYSTEM Test INPUT x; {body} UNRELIABLE lost IF {condition}; END"
        return rmg.load(write(text)).solve(time, **options)

    return result


def test_a_standby_draws_its_start_at_each_demand(solve):
    body = "m :: Repairable(0.1, 2) INPUT x OUTPUT mains; s :: DemandStandby(0.9, 0.3, 0.01) INPUT mains OUTPUT y;"
    rates = {
        ("waits", "runs"): 0.09,
        ("waits", "lost"): 0.01,
        ("waits", "dormant"): 0.01,
        ("dormant", "lost"): 0.1,
        ("runs", "waits"): 0.5,
        ("runs", "lost"): 0.3,
    }
    assert solve(body, "y:n", 30).unreliability == close(chances(rates, 30)["lost"])


@pytest.mark.parametrize("crews", [1, 2])
def test_like_units_with_shared_crews_are_a_birth_and_death_chain(solve, crews):
    body = f"""FA i IN 1..4: u[i] :: CrewedUnit(0.1, 2) INPUT x, free OUTPUT w[i], busy[i];
        crew :: RepairCrew({crews}) INPUT busy OUTPUT free;"""
    rates = {(down, down + 1): (4 - down) * 0.1 for down in range(4)}
    rates |= {(down, down - 1): min(down, crews) / 2 for down in range(1, 4)}
    assert solve(body, "ALL(w:n)", 50).unreliability == close(chances(rates, 50)[4])


def test_each_glitch_has_its_own_chance(solve):
    body = """a :: CoveredUnit(0.2, 1, 0) INPUT x OUTPUT w; check :: GlitchCheck(0.9) INPUT w OUTPUT y;"""
    rates = {("good", "caught"): 0.18, ("good", "lost"): 0.02, ("caught", "good"): 1}
    assert solve(body, "y:b", 40).unreliability == close(chances(rates, 40)["lost"])
