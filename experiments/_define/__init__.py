"""Config and overrides -> one frozen, checked `Study`. Only this package knows Hydra, or reads a config by its keys."""
