"""What every layer builds on: errors, notes and other records, arithmetic, and storage."""
