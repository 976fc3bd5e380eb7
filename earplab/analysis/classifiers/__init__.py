"""The papers' classifiers. They give scores, and no verdict rests on them."""
