"""Reads the rules of NASA's ASSIST into a global model, and writes the file that ASSIST makes of them."""
