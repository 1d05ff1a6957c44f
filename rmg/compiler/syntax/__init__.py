"""Reads files: decodes them, parses them and follows their imports."""
