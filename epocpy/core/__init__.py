"""What a model is made of: elements, fields, clocks, spaces, the food web and the universe.

Private: its public names are exported by `epocpy` and `epocpy.toolkit`.
"""
