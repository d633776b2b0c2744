"""The command line: the only code that knows argv and Hydra."""
