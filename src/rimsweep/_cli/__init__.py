"""The `rimsweep` command.

`parser` declares the verbs and their options, and `main` calls the module that is named after the
verb. Those modules check what was typed, and leave the work to the layers below.
"""
