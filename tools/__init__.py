"""What makes the manual: its site, its API page and its picture. Not part of the wheel."""
