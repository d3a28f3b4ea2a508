"""The compiled code of sampling. An edit in this folder recompiles every kernel."""
