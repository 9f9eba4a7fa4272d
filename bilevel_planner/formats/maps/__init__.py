"""Map files, with one reader for each format. `any_format` chooses among them."""
