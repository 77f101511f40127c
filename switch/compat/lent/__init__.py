"""Files that are copied out for labs to run or import. Petrel itself does not import them."""
