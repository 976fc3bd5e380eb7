"""A sensor's datasheet, as PDF, HTML and TSV. All three take their numbers from one list."""
