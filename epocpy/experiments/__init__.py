"""Many runs put to a purpose."""
