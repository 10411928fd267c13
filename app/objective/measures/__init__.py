"""How well the dye is mixed. A new measure is a module here."""
