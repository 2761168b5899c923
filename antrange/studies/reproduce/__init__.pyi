from ._run import reproduce as reproduce
