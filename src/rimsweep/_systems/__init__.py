"""The kinds of quantum system, and the one protocol by which the pipeline knows them."""
