"""A study's tag records, kept so that later files can add to them and correct them."""
