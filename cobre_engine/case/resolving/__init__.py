"""Documents and tables to arrays by stage, block and entity."""
