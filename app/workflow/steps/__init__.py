"""The steps that the recipes are made of."""
