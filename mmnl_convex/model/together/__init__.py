"""Several markets as users pose them: their `names`, their `rules`, and the whole `problem`."""
