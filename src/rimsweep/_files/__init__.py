"""Opening users' files of arrays, whatever they are for."""
