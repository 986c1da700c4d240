"""What serves only the files of an earlier release."""
