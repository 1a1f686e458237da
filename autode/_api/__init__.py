"""`tune`, `sweep` and `bias`: each has `_studies` make a study, and `_views` show it."""
