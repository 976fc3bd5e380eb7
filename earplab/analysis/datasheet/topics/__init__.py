"""One file for each topic of the datasheet. `contents.py` names them."""
