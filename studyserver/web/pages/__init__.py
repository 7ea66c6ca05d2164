"""A study's pages, a package for each topic. `templates/study/` has the same folders."""
