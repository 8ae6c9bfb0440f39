"""The folder that the patch puts on ``PYTHONPATH``, so that new Python processes find its ``sitecustomize``."""
