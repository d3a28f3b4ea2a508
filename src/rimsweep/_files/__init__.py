"""Opening users' files as rows of text or as arrays, whatever they are for."""
