from gridclear import Plugin


class Benders(Plugin):
    name = "benders"
