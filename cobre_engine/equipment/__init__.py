"""One folder for each family of equipment. `families` lists them."""
