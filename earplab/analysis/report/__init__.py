"""From findings to pages, tables and figures."""
