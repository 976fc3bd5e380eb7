"""From files to streams with true times."""
