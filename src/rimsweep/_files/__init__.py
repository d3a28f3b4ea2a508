"""Opening users' files as rows of text or as arrays, whatever their numbers stand for.

`formats` tells a file's format, a module for each format reads it, and `limits` refuses what is too
large or damaged. `curves` goes on to read a spectrum or an impulse response, while `_intake`
interprets the other data. `modules` finds a user's Python files and digests them.
"""
