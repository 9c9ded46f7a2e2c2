"""From columns as they were read to the arrays that the statistics work on."""
