"""Times rmg beside Storm, SCRAM, and ASSIST with SURE: python -m benchmarks --help"""
