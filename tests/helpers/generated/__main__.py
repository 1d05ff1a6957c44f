"""Checks rmg on many generated models, and prints those on which it fails."""

import argparse
import sys
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from tempfile import TemporaryDirectory

from .case import Case
from .draw_systems import is_telling
from .properties import PROPERTIES, findings
from .shrink import shrunk


def examine(seed, timed, names):
    started = time.process_time()
    with TemporaryDirectory() as folder:
        case = Case(seed, folder, timed)
        found = findings(case, [one for one in PROPERTIES if one.__name__ in names])
        return found, is_telling(case.expected), time.process_time() - started


def smallest(finding, timed):
    with TemporaryDirectory() as folder:
        return shrunk(Case(finding.seed, folder, timed), finding)


def main():
    parser = argparse.ArgumentParser(prog="python -m generated", description=__doc__)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=100, help="the number of models")
    parser.add_argument("--workers", type=int, default=1, help="the number of processes")
    parser.add_argument(
        "--show", type=int, default=1, help="how many models to shrink and print for each kind of fault"
    )
    parser.add_argument("--timed", action="store_true", help="models that go beyond constant rates")
    names = [one.__name__ for one in PROPERTIES]
    parser.add_argument("--only", nargs="+", choices=names, default=names, help="the properties to check")
    options = parser.parse_args()
    seeds, telling, seconds = defaultdict(list), 0, 0.0
    with ProcessPoolExecutor(options.workers) as pool:
        examined = partial(examine, timed=options.timed, names=options.only)
        reports = pool.map(examined, range(options.first, options.first + options.count), chunksize=10)
        for done, (found, is_one, taken) in enumerate(reports, 1):
            telling, seconds = telling + is_one, seconds + taken
            for finding in found:
                seeds[finding.kind].append(finding.seed)
                if len(seeds[finding.kind]) <= options.show:
                    print(smallest(finding, options.timed), flush=True)
            if done % 1000 == 0:
                print(f"{done} models so far", file=sys.stderr)
    failing = len({seed for some in seeds.values() for seed in some})
    print(f"{options.count} models, {telling} of them not trivial, {failing} failing, in {seconds:.0f} s of CPU")
    for kind, some in sorted(seeds.items()):
        print(f"{len(some):6}  {kind}: seeds {', '.join(map(str, some[:12]))}")
    return bool(failing)


if __name__ == "__main__":
    sys.exit(main())
