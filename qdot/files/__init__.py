"""Study files, tables and run folders."""
