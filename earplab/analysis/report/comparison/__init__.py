"""The page, the figure and the words of a comparison."""
