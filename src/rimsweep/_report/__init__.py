"""The results in words: the one-page HTML report, and the summary on the screen.

Both are made from the written tables. `page` fills the report's template, `terminal` prints the
summary, and the other modules supply their sentences and numbers.
"""
