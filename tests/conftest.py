import os

from hypothesis import Phase, settings

settings.register_profile("quick", max_examples=150, database=None)
settings.register_profile("thorough", max_examples=5000, database=None, phases=[Phase.generate])
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
