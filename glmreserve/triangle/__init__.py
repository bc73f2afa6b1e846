"""The Triangle, its periods, regrouping and examples."""
