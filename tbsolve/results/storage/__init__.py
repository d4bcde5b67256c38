"""Files that tbsolve writes. None ever stands half-written under its final name."""
