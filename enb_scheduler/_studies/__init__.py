"""Many runs into tables and plots."""
