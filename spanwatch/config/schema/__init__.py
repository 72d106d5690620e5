"""The keys of a bridge file, as Pydantic models. `docs/bridge-file.md` explains them."""
