"""Users' files: models and problems."""
