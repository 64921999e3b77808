"""Many runs put to a purpose.

Private: its public names are exported by `epocpy` and `epocpy.toolkit`.
"""
