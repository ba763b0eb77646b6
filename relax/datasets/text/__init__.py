"""The layer under every reader: bytes, then text, then rows of fields, then numbers."""
