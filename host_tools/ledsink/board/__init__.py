"""Board files, design rules and calculators."""
