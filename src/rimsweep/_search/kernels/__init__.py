"""The compiled code of Nelder-Mead. An edit in this folder recompiles every kernel."""
