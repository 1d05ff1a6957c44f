"""Takes sources and results, and gives drawings, plots and the report. Read `report/gathering.py` first."""
