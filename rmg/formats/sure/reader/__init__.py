"""Reads NASA's SURE language. `session.run_sure` is the way in, and `cases` holds what it gives."""
